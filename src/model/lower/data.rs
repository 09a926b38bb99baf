//! The files that a model reads its columns from.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crate::model::Map;
use crate::model::diagnostics::limits::MAX_BYTES;

/// Each file is read once, so all the cases of a sweep see the same data.
#[derive(Default)]
pub(crate) struct DataFiles {
    /// Relative names start here.
    pub directory: PathBuf,
    contents: Mutex<Map<String, Arc<[u8]>>>,
}

impl DataFiles {
    pub fn in_directory(directory: PathBuf) -> Self {
        Self { directory, ..Self::default() }
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }

    /// One byte more than the limit at most, so that the reader of tables can tell.
    pub(super) fn read(&self, name: &str) -> io::Result<Arc<[u8]>> {
        let mut contents = self.contents.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = contents.get(name) {
            return Ok(known.clone());
        }
        // A pipe or a device could block for ever.
        if !fs::metadata(self.path(name))?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        let mut bytes = Vec::new();
        File::open(self.path(name))?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        Ok(contents.entry(name.to_owned()).or_insert(bytes.into()).clone())
    }
}
