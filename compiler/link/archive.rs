//! Static libraries. The runtime is a member of its own, so that of several CLL libraries in one
//! program, the linker takes it from only the first.

use std::io::Cursor;

use ar_archive_writer::{
    ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember, write_archive_to_stream,
};
use target_lexicon::Triple;

use super::{Error, target};

/// An archive of the runtime and, if one is given, a module's object.
pub fn archive(object: Option<&[u8]>, target: &Triple) -> Result<Vec<u8>, Error> {
    let objects = object.map(|object| ("module.o", object)).into_iter();
    let members: Vec<_> = (objects.chain([(super::RUNTIME_FILE, target::runtime(target)?)]))
        .map(|(name, bytes)| NewArchiveMember::new(bytes, &DEFAULT_OBJECT_READER, name.into()))
        .collect();
    let mut archive = Cursor::new(Vec::new());
    write_archive_to_stream(&mut archive, &members, ArchiveKind::Gnu, false, None)
        .map_err(Error::Archive)?;
    Ok(archive.into_inner())
}
