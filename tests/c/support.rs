//! Tools, targets, and a folder for each test.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;
use std::{env, fmt, fs, io};

use libtest_mimic::{Completion, Trial};
use tempfile::TempDir;
use wait_timeout::ChildExt;

pub const CLL: &str = env!("CARGO_BIN_EXE_cll");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const WARNINGS: [&str; 4] = ["-Wall", "-Wextra", "-Werror", "-pedantic"];

/// Only a hang takes this long. It leaves room for a build of the compiler.
const TIME_LIMIT: Duration = Duration::from_secs(1200);

pub enum Stop {
    Missing(String),
    Failed(String),
}

pub type Outcome<T = ()> = Result<T, Stop>;

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// The test gets an empty folder.
pub fn trial(
    name: impl Into<String>,
    test: impl FnOnce(&Path) -> Outcome + Send + 'static,
) -> Trial {
    Trial::ignorable_test(name, move || match test(tempfile::tempdir()?.path()) {
        Ok(()) => Ok(Completion::Completed),
        Err(Stop::Missing(what)) if env::var_os("CLL_TEST_NO_SKIP").is_none() => {
            Ok(Completion::ignored_with(format!("skipped: needs {what}")))
        }
        Err(Stop::Missing(what)) => Err(format!("needs {what}").into()),
        Err(Stop::Failed(why)) => Err(why.into()),
    })
}

pub fn tool(name: &str) -> Outcome<Command> {
    let search = env::var_os("PATH").unwrap_or_default();
    let is_there = env::split_paths(&search).any(|folder| folder.join(name).is_file());
    is_there.then(|| Command::new(name)).ok_or_else(|| Stop::Missing(format!("`{name}`")))
}

pub fn source(path: &str) -> PathBuf {
    Path::new(ROOT).join("tests/c").join(path)
}

pub fn cll(folder: &Path) -> Command {
    let mut command = Command::new(CLL);
    command.current_dir(folder).env("CLL_VERIFY", "1").env("NO_COLOR", "1");
    command
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub trait Run {
    fn finish(&mut self) -> Outcome<Finished>;

    /// It must succeed.
    fn succeed(&mut self) -> Outcome<Finished>;
}

impl Run for Command {
    /// The streams are files, so that a full pipe cannot stall the child while it is watched.
    fn finish(&mut self) -> Outcome<Finished> {
        let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
        self.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
        let mut child = self.spawn()?;
        let Some(status) = child.wait_timeout(TIME_LIMIT)? else {
            child.kill()?;
            child.wait()?;
            return Err(Stop::Failed(format!("{self:?} did not end")));
        };
        let read = |mut file: fs::File| {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
            io::Result::Ok(String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Finished { code: status.code(), stdout: read(stdout)?, stderr: read(stderr)? })
    }

    fn succeed(&mut self) -> Outcome<Finished> {
        match self.finish()? {
            finished if finished.code == Some(0) => Ok(finished),
            Finished { code, stdout, stderr } => {
                Err(Stop::Failed(format!("{self:?} ended with {code:?}\n{stdout}{stderr}")))
            }
        }
    }
}

/// An architecture.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target(pub &'static str);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Library {
    Static,
    Shared,
}

impl fmt::Display for Library {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Static { "static" } else { "shared" })
    }
}

type Built = Arc<OnceLock<Result<TempDir, String>>>;

/// Many tests use each library, so it is built once.
static LIBRARIES: Mutex<BTreeMap<(&str, Target, Library), Built>> = Mutex::new(BTreeMap::new());

pub fn remove_libraries() {
    LIBRARIES.lock().unwrap().clear();
}

impl Target {
    pub const NATIVE: Self = Self(env::consts::ARCH);
    pub const ALL: [Self; 2] = [Self("x86_64"), Self("aarch64")];

    pub fn triple(self) -> String {
        format!("{}-unknown-linux-gnu", self.0)
    }

    /// One of the GNU tools, such as `gcc`.
    pub fn tool(self, name: &str) -> Outcome<Command> {
        if self == Self::NATIVE {
            tool(name)
        } else {
            tool(&format!("{}-linux-gnu-{name}", self.0))
        }
    }

    /// `cll build` for this target.
    pub fn build(self, folder: &Path, file: impl AsRef<OsStr>) -> Outcome<Command> {
        self.tool("gcc")?;
        if !cll(folder).arg("targets").succeed()?.stdout.contains(&self.triple()) {
            return Err(Stop::Missing(format!("the runtime for {}", self.triple())));
        }
        let mut command = cll(folder);
        command.arg("build").arg(file).args(["--target", &self.triple()]);
        Ok(command)
    }

    pub fn runner(self, program: &Path) -> Outcome<Command> {
        let mut command = Command::new(program);
        if self != Self::NATIVE {
            command = tool(&format!("qemu-{}", self.0))?;
            command.args(["-L", &format!("/usr/{}-linux-gnu", self.0)]).arg(program);
        }
        command.env("CLL_THREADS", "3").env_remove("CLL_SEED");
        Ok(command)
    }

    /// The library of one of `modules/`. Its header is beside it.
    pub fn library(self, module: &'static str, kind: Library) -> Outcome<PathBuf> {
        let (emit, file) = match kind {
            Library::Static => ("staticlib", format!("lib{module}.a")),
            Library::Shared => ("sharedlib", format!("lib{module}.so")),
        };
        let mut build = self.build(&source("modules"), format!("{module}.cll"))?;
        let built = LIBRARIES.lock().unwrap().entry((module, self, kind)).or_default().clone();
        let folder = built.get_or_init(|| {
            let folder = tempfile::tempdir().unwrap();
            match build.args(["--emit", emit, "-o"]).arg(folder.path().join(&file)).succeed() {
                Ok(_) => Ok(folder),
                Err(Stop::Failed(why) | Stop::Missing(why)) => Err(why),
            }
        });
        folder
            .as_ref()
            .map(|folder| folder.path().join(file))
            .map_err(|why| Stop::Failed(why.clone()))
    }
}
