//! What the programs beside this file cannot show: input that has yet to arrive or is not UTF-8,
//! and an exit status of the program's own choosing.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Only a program that hangs waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs two processes on one thread. One evaluates `read`, and no input is sent until the other
/// has woken from a sleep and spoken.
fn read_beside_a_sleeper(read: &str, input: &[u8]) -> (Option<i32>, String) {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let source = format!(
        r#"fun main () = {{
             link
               (let {{!got}} = {read} in println (show got); Sys.exit 3),
               (Time.sleep 50; Io.println_error "awake")
             to 1
           }}"#
    );
    fs::write(folder.path().join("reader.cll"), source).unwrap();
    let mut compiler = Command::new(env!("CARGO_BIN_EXE_cll"));
    compiler.current_dir(&folder).args(["build", "reader.cll", "-o", "reader"]);
    assert!(compiler.status().unwrap().success());

    let mut child = Command::new(folder.path().join("reader"))
        .env("CLL_THREADS", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (stderr, (said, heard)) = (child.stderr.take().unwrap(), mpsc::channel());
    thread::spawn(move || BufReader::new(stderr).lines().try_for_each(|line| said.send(line)));
    let first_words = heard.recv_timeout(PATIENCE);
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(first_words.expect("the reader held up the sleeper").unwrap(), "awake");
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn waiting_for_standard_input_holds_up_no_one() {
    let finished = read_beside_a_sleeper("Io.read_line", b"b\xffd\r\nmore\n");
    assert_eq!(finished, (Some(3), "Some \"b\u{FFFD}d\"\n".to_owned()));
}

#[test]
fn waiting_for_a_file_holds_up_no_one() {
    let finished = read_beside_a_sleeper(r#"File.read_lines "/dev/stdin""#, b"a\r\n\xc3");
    assert_eq!(finished, (Some(3), "Ok [\"a\", \"\u{FFFD}\"]\n".to_owned()));
}
