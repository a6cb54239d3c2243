//! Runs the compiler and the programs that it makes.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{env, fmt, thread};

use tempfile::TempDir;

use crate::Outcome;
use crate::case::Case;

const TIME_LIMIT: Duration = Duration::from_secs(120);

/// A folder with a copy of one program, so that messages name its files without a path.
pub struct Scratch<'a> {
    case: &'a Case,
    folder: TempDir,
    target: Option<String>,
}

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl<'a> Scratch<'a> {
    pub fn new(case: &'a Case) -> Outcome<Self> {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        for file in &case.files {
            fs::write(folder.path().join(&file.name), &file.bytes)?;
        }
        for argument in case.arguments() {
            let (original, copy) =
                (case.path.with_file_name(argument), folder.path().join(argument));
            if original.is_file() && !argument.starts_with(['/', '.']) {
                fs::create_dir_all(copy.parent().unwrap())?;
                fs::copy(original, copy)?;
            }
        }
        fs::write(folder.path().join("stdin"), case.beside("in").unwrap_or_default())?;
        let target = env::var("CLL_TEST_TARGET").ok().filter(|target| !target.is_empty());
        Ok(Self { case, folder, target })
    }

    pub fn is_for_another_target(&self) -> bool {
        self.target.is_some()
    }

    pub fn build(&self, flags: &[&str], verify: &str) -> Outcome<Finished> {
        let mut cll = self.command(env!("CARGO_BIN_EXE_cll").as_ref());
        cll.args(["build", self.case.name(), "-o", "program"])
            .args(flags)
            .env("CLL_VERIFY", verify);
        if let Some(target) = &self.target {
            cll.args(["--target", target]);
        }
        self.finish(cll)
    }

    pub fn run(&self, settings: &[(&str, &str)]) -> Outcome<Finished> {
        let program = self.folder.path().join("program");
        let architecture = self.target.as_ref().and_then(|target| target.split('-').next());
        let mut command = match architecture.filter(|&it| it != env::consts::ARCH) {
            Some(foreign) => {
                let mut qemu = self.command(format!("qemu-{foreign}").as_ref());
                qemu.args(["-L", &format!("/usr/{foreign}-linux-gnu")]).arg(program);
                qemu
            }
            None => self.command(&program),
        };
        command.args(self.case.arguments());
        command.env("CLL_STATS", "1").envs(settings.iter().copied());
        self.finish(command)
    }

    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.folder).env("NO_COLOR", "1");
        for setting in ["CLL_THREADS", "CLL_SEED", "CLL_SEARCH", "CLL_TRACE"] {
            command.env_remove(setting);
        }
        command
    }

    /// The streams are files, so that a full pipe cannot stall the child while it is watched.
    fn finish(&self, mut command: Command) -> Outcome<Finished> {
        let path = |name| self.folder.path().join(name);
        let mut child = command
            .stdin(File::open(path("stdin"))?)
            .stdout(File::create(path("stdout"))?)
            .stderr(File::create(path("stderr"))?)
            .spawn()
            .map_err(|error| format!("cannot start {command:?}: {error}"))?;
        let started = Instant::now();
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if started.elapsed() > TIME_LIMIT {
                child.kill()?;
                child.wait()?;
                return Err(format!("{command:?} did not end within {TIME_LIMIT:?}").into());
            }
            thread::sleep(Duration::from_millis(2));
        };
        let read = |name| fs::read(path(name)).map(|it| String::from_utf8_lossy(&it).into_owned());
        Ok(Finished { status, stdout: read("stdout")?, stderr: read("stderr")? })
    }
}

impl fmt::Display for Finished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, stdout, stderr } = self;
        write!(f, "{status}\n--- stdout\n{stdout:.4000}--- stderr\n{stderr:.8000}")
    }
}
