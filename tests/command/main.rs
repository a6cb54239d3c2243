//! The `cll` command as a user meets it: flags, files, statuses and limits.

mod docs;
mod files;
mod graph;
mod hardship;
mod ledgers;
mod limits;
mod logic;
mod lollimon;
mod memory;
mod networks;
mod optimisations;
mod procedures;
mod running;
mod testing;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

const HELLO: &str = "fun main () = { println \"hello\" }\n";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder to work in, so that messages name files without a path.
struct Folder(TempDir);

#[derive(Debug)]
struct Ran {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.0).env("NO_COLOR", "1").stdin(Stdio::null());
        for setting in ["CLL_THREADS", "CLL_SEED", "CLL_SEARCH", "CLL_TRACE", "CLL_STATS"] {
            command.env_remove(setting);
        }
        command
    }

    fn compiler(&self, args: &[&str]) -> Command {
        let mut command = self.command(env!("CARGO_BIN_EXE_cll"));
        command.args(args);
        command
    }

    fn cll(&self, args: &[&str]) -> Ran {
        self.compiler(args).output().unwrap().into()
    }

    /// Runs what `build` made.
    fn run(&self, name: &str, settings: &[(&str, &str)]) -> Ran {
        self.command(self.path(name)).envs(settings.iter().copied()).output().unwrap().into()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    /// Its standard output.
    #[track_caller]
    fn succeeded(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.stdout
    }

    #[track_caller]
    fn failed(&self, status: i32, saying: &str) {
        assert!(
            self.status == Some(status) && self.stderr.contains(saying),
            "wanted {status} and {saying:?}: {self:?}"
        );
    }
}
