//! The static facts about a program that its runtime needs.

use serde::{Deserialize, Serialize};

use crate::ids::{FileId, IdVec, LinkId, ShapeId, SiteId};
use crate::interface::Interface;
use crate::network::Network;
use crate::shape::Shape;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Description {
    pub files: IdVec<FileId, String>,
    pub sites: IdVec<SiteId, Site>,
    /// The functions that backward steps can use, by where they are named.
    pub function_names: Vec<(SiteId, String)>,
    pub shapes: IdVec<ShapeId, Shape>,
    pub links: IdVec<LinkId, Network>,
    /// Whether the program has a fork or a link. If not, it never needs a second worker.
    pub parallel: bool,
    /// Whether the code is compiled to catch the use of a freed object, with the heap's help.
    pub checks_heap: bool,
    pub interface: Interface,
    /// A LolliMon program's [`Tables`](crate::logic::Tables). They are encoded apart, so that no
    /// other program links their decoder.
    pub logic: Vec<u8>,
}

/// Lines and columns count from one, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Site {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

impl Description {
    pub fn encode(&self) -> Result<Vec<u8>, postcard::Error> {
        postcard::to_allocvec(self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, postcard::Error> {
        postcard::from_bytes(bytes)
    }

    pub fn function_at(&self, site: SiteId) -> Option<&str> {
        self.function_names.iter().find(|(own, _)| *own == site).map(|(_, name)| name.as_str())
    }

    /// `file:line:column`.
    pub fn position(&self, site: SiteId) -> String {
        let Site { file, line, column } = self.sites[site];
        format!("{}:{line}:{column}", self.files[file])
    }
}
