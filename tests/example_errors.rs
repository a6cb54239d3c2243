//! Gives the command-line examples wrong arguments, bad files and unusual ones.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const BAD_INPUT: i32 = 1;
const WRONG_USAGE: i32 = 2;

/// An example, compiled into a folder of its own.
struct Example {
    folder: PathBuf,
}

impl Example {
    fn build(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("example_errors").join(name);
        fs::create_dir_all(&folder).unwrap();
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("examples/{name}.cll"));
        let mut cll = Command::new(env!("CARGO_BIN_EXE_cll"));
        cll.arg("build").arg(source).arg("-o").arg(folder.join("program"));
        assert!(cll.status().unwrap().success());
        Self { folder }
    }

    /// The status, standard output and standard error, when `in.txt` holds `input`.
    fn run(&self, input: &[u8], arguments: &[&str]) -> (Option<i32>, String, String) {
        fs::write(self.folder.join("in.txt"), input).unwrap();
        let mut program = Command::new(self.folder.join("program"));
        let output = program.args(arguments).current_dir(&self.folder).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (output.status.code(), text(output.stdout), text(output.stderr))
    }

    #[track_caller]
    fn prints(&self, input: &str, output: &str) {
        assert_eq!(self.run(input.as_bytes(), &["in.txt"]), (Some(0), output.into(), "".into()));
    }

    #[track_caller]
    fn rejects(&self, input: impl AsRef<[u8]>, message: &str) {
        let expected = (Some(BAD_INPUT), "".into(), format!("in.txt:{message}\n"));
        assert_eq!(self.run(input.as_ref(), &["in.txt"]), expected);
    }

    #[track_caller]
    fn refuses(&self, arguments: &[&str], status: i32, message: &str) {
        assert_eq!(self.run(b"", arguments), (Some(status), "".into(), format!("{message}\n")));
    }

    fn checks_its_file(&self) {
        self.prints("", "");
        self.refuses(&["absent"], BAD_INPUT, "cannot open absent: No such file or directory");
        let not_utf8 = "this is not UTF-8 text; save the file as UTF-8";
        self.rejects(b"\ncaf\xE9\n", &format!("2: {not_utf8}"));
        self.rejects(b"a\0\n\0", &format!("1: {not_utf8}"));
        self.rejects("a\rb\r", "1: a line ends in CR alone; save the file with LF or CRLF endings");
    }
}

#[test]
fn word_count() {
    let example = Example::build("word_count");
    example.checks_its_file();
    example.prints("\u{FEFF}Don’t—'don't'\r\nÉté", "      2 don't\n      1 été\n");
    example.refuses(&[], WRONG_USAGE, "usage: word_count FILE...");
    example.refuses(
        &["b", "in.txt", "a"],
        BAD_INPUT,
        "cannot open a: No such file or directory\ncannot open b: No such file or directory",
    );
}

#[test]
fn jobs() {
    let example = Example::build("jobs");
    example.checks_its_file();
    example.prints("\u{FEFF}b 0 :\ta a # twice\r\n\r\na 1:", "stage 1: a\nstage 2: b\n");
    example.rejects("a 1\n", "1: expected `NAME MILLISECONDS: DEPENDENCY...`");
    example.rejects("# tasks\na soon:\n", "2: `soon` is not a number of milliseconds");
    example.rejects("a -1:\n", "1: `-1` is not a number of milliseconds");
    example.rejects("a 1:\nb 1: a c\n", "2: `b` depends on `c`, which is not defined");
    example.rejects("a 1:\n\na 2:\n", "3: `a` is also defined at in.txt:1");
    example.rejects("a 1: a\n", "1: the dependencies form a cycle: a -> a");
    example.rejects(
        "a 1: b\nb 1: c free\nc 1: d\nd 1: b\nfree 1:\n",
        "2: the dependencies form a cycle: b -> c -> d -> b",
    );
    let usage = "usage: jobs FILE [SLOTS]  (SLOTS is at least 1, and 4 by default)";
    for arguments in [&[][..], &["in.txt", "0"], &["in.txt", "many"], &["in.txt", "1", "2"]] {
        example.refuses(arguments, WRONG_USAGE, usage);
    }
}

#[test]
fn points_to() {
    let example = Example::build("points_to");
    example.checks_its_file();
    example.prints("p=&x\r\n* p = p\r\n", "p -> x\nx -> x\n");
    example.rejects("p = &x\n*p = *q\n", "2: expected `p = &x`, `p = q`, `p = *q` or `*p = q`");
    example.rejects("p = &x;\n", "1: `x;` is not a name: use a-z, A-Z, 0-9, `_` and `.`");
    example.refuses(&[], WRONG_USAGE, "usage: points_to FILE");
}
