//! The projects under `examples/c/`, each built in a copy of its folder as its README says.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use libtest_mimic::Trial;

use crate::support::{CLL, Outcome, ROOT, Run, Stop, tool, trial};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("examples/make", make),
        trial("examples/cmake", cmake),
        trial("examples/zlib", zlib),
        trial("examples/mpi", mpi),
    ]
}

fn copy(example: &str, folder: &Path) -> Outcome {
    for entry in fs::read_dir(Path::new(ROOT).join("examples/c").join(example))? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            fs::copy(entry.path(), folder.join(entry.file_name()))?;
        }
    }
    Ok(())
}

/// A shell command, for which `cll` is the one under test.
fn shell(folder: &Path, line: &str) -> Outcome<String> {
    let own = Path::new(CLL).parent().unwrap().display();
    let search = format!("{own}:{}", env::var("PATH").unwrap_or_default());
    let mut shell = Command::new("sh");
    Ok(shell.current_dir(folder).env("PATH", search).args(["-c", line]).succeed()?.stdout)
}

fn assert_prints_expected(folder: &Path, line: &str) -> Outcome {
    assert_eq!(shell(folder, line)?, fs::read_to_string(folder.join("expected.txt"))?);
    Ok(())
}

fn edit(path: &Path, old: &str, new: &str) -> Outcome {
    Ok(fs::write(path, fs::read_to_string(path)?.replace(old, new))?)
}

fn make(folder: &Path) -> Outcome {
    tool("make").and(copy("make", folder))?;
    assert_prints_expected(folder, "make -s && make -q && build/routes")?;
    edit(&folder.join("roads.cll"), "\"Bath\", 13", "\"Bath\", 10")?;
    assert!(shell(folder, "make -s && build/routes")?.contains("Bath 10"));
    Ok(())
}

fn cmake(folder: &Path) -> Outcome {
    tool("cmake").and(tool("make")).and(copy("cmake", folder))?;
    shell(folder, "cmake -S . -B build && cmake --build build")?;
    assert_prints_expected(folder, "build/count")?;
    assert_prints_expected(folder, "build/count_shared")?;
    assert!(!shell(folder, "cmake --build build")?.contains("Compiling CLL"));
    edit(&folder.join("text.cll"), "String.to_lower", "String.to_upper")?;
    shell(folder, "cmake --build build")?;
    assert!(shell(folder, "build/count")?.contains("THE"));
    assert!(shell(folder, "build/count_shared")?.contains("THE"));
    Ok(())
}

fn zlib(folder: &Path) -> Outcome {
    copy("zlib", folder)?;
    if !shell(folder, "cc -print-file-name=libz.so")?.starts_with('/') {
        return Err(Stop::Missing("zlib's development files".into()));
    }
    assert_prints_expected(folder, "cll run checksum.cll -l z")
}

fn mpi(folder: &Path) -> Outcome {
    tool("mpicc").and(tool("mpiexec")).and(tool("make")).and(copy("mpi", folder))?;
    // Open MPI would refuse to run as root, or with more ranks than cores.
    let lenient = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1";
    assert_prints_expected(folder, &format!("make -s && {lenient} mpiexec -n 3 build/primes"))
}
