//! Files for Make and pkg-config. Each quotes paths in its own way, and has some that it cannot.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Says that the targets depend on the sources. Each source also gets a rule of its own, so that
/// deleting a module does not stop the build.
pub fn dependency_file(targets: &[&Path], sources: &[&Path]) -> Result<Vec<u8>, String> {
    let words =
        |paths: &[&Path]| paths.iter().map(|path| for_make(path)).collect::<Result<Vec<_>, _>>();
    let (targets, sources) = (words(targets)?, words(sources)?);
    let mut text = [targets.join(&b' '), b": ".into(), sources.join(&b' '), b"\n".into()].concat();
    for source in sources.iter().skip(1) {
        text.extend([b"\n", &source[..], b":\n"].concat());
    }
    Ok(text)
}

fn for_make(path: &Path) -> Result<Vec<u8>, String> {
    let bytes = path.as_os_str().as_bytes();
    // Make would read these as a recipe, an assignment, a pattern, or a member of an archive.
    let is_unwritable = |byte: &u8| byte.is_ascii_control() || b";=%|\\".contains(byte);
    if bytes.iter().any(is_unwritable)
        || bytes.ends_with(b")")
        || bytes.ends_with(b"&")
        || bytes.starts_with(b"~")
    {
        return Err(format!("a makefile cannot name the file {path:?}"));
    }
    let mut word = Vec::new();
    for &byte in bytes {
        match byte {
            b' ' | b'#' | b':' | b'*' | b'?' | b'[' => word.push(b'\\'),
            b'$' => word.push(b'$'),
            _ => {}
        }
        word.push(byte);
    }
    Ok(word)
}

/// What pkg-config is to know of a library.
pub struct Package<'a> {
    pub name: &'a str,
    pub header_folder: &'a Path,
    /// Arguments for the linker.
    pub libraries: Vec<&'a Path>,
}

impl Package<'_> {
    pub fn text(&self) -> Result<Vec<u8>, String> {
        let name = self.name;
        let libraries: Result<Vec<_>, _> =
            self.libraries.iter().map(|it| for_pkg_config(it)).collect();
        let heading = format!("Name: {name}\nDescription: The CLL module {name}\nVersion: 0\n");
        let (headers, libraries) = (for_pkg_config(self.header_folder)?, libraries?.join(&b' '));
        Ok([heading.as_bytes(), b"Cflags: -I", &headers, b"\nLibs: ", &libraries, b"\n"].concat())
    }
}

fn for_pkg_config(path: &Path) -> Result<Vec<u8>, String> {
    let bytes = path.as_os_str().as_bytes();
    // These would reach the shell unquoted.
    if bytes.iter().any(|byte| byte.is_ascii_control() || b"$()".contains(byte)) {
        return Err(format!("a pkg-config file cannot name {path:?}"));
    }
    let escaped =
        |&byte: &u8| b" #\\\"'".contains(&byte).then_some(b'\\').into_iter().chain([byte]);
    Ok(bytes.iter().flat_map(escaped).collect())
}
