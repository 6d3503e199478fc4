//! Reads the files that a model refers to: buffers, material libraries and images.
//!
//! A model from a stranger may name any path. So only regular files are read, a texture must be an
//! image by its bytes, and each file from outside the model's folder is noted for a warning. Each
//! file is read once, however often it is named.

use std::{
    collections::{BTreeSet, HashMap},
    ffi::OsString,
    fs,
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    Texture,
    images::{HEADER_BYTES, ImageKind},
};

/// The default has no folder, so every file is missing.
#[derive(Default)]
pub struct SideFiles {
    /// The model's folder, with its links resolved.
    folder: Option<PathBuf>,
    /// The files that have been read, by their resolved paths.
    contents: HashMap<PathBuf, Arc<[u8]>>,
    /// The entries of each folder that has been searched, by their names in lower case.
    listings: HashMap<PathBuf, HashMap<String, OsString>>,
    outside: BTreeSet<PathBuf>,
}

impl SideFiles {
    pub(super) fn beside(model: &Path) -> Self {
        let folder = model.parent().unwrap_or(Path::new("")).join(".").canonicalize().ok();
        Self { folder, ..Self::default() }
    }

    /// Adds a file that is not on disk. Only if there is no folder is it found.
    #[must_use]
    pub fn with(mut self, name: &str, bytes: &[u8]) -> Self {
        self.contents.insert(name.into(), bytes.into());
        self
    }

    pub(super) fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// The files that have been read from outside the model's folder.
    pub(super) fn outside(&self) -> impl Iterator<Item = &Path> {
        self.outside.iter().map(PathBuf::as_path)
    }

    /// Resolves a name that is relative to the file `referrer`, or else to the model.
    ///
    /// The author's system may have used backslashes, ignored case, or kept the file in another
    /// folder. So this tries the exact path, then the path in any case, then the bare file name.
    pub(super) fn find(&mut self, name: &str, referrer: Option<&Path>) -> Option<PathBuf> {
        let name = name.trim_matches('"').replace('\\', "/");
        let Some(own) = self.folder.clone() else {
            return Some(name.into()).filter(|path| self.contents.contains_key(path));
        };
        let folder = referrer.and_then(Path::parent).unwrap_or(&own);
        let bare = name.rsplit('/').next().unwrap_or_default();
        let exact = Some(folder.join(&name)).filter(|path| path.is_file());
        exact.or_else(|| self.in_any_case(folder, &name)).or_else(|| self.in_any_case(folder, bare))
    }

    fn in_any_case(&mut self, folder: &Path, name: &str) -> Option<PathBuf> {
        let mut path = folder.to_owned();
        for segment in name.split('/') {
            if path.join(segment).exists() {
                path.push(segment);
                continue;
            }
            let listing = self.listings.entry(path.canonicalize().ok()?).or_insert_with(|| {
                let entries = fs::read_dir(&path).into_iter().flatten().flatten();
                let names: BTreeSet<_> = entries.map(|entry| entry.file_name()).collect();
                // Of names that differ only in case, the first in order wins.
                names
                    .into_iter()
                    .rev()
                    .map(|own| (own.to_string_lossy().to_lowercase(), own))
                    .collect()
            });
            path.push(listing.get(&segment.to_lowercase())?);
        }
        Some(path).filter(|path| path.is_file())
    }

    /// The bytes of a file that [`Self::find`] has found.
    pub(super) fn read(&mut self, path: &Path) -> Result<Arc<[u8]>, String> {
        self.read_if(path, |_| Ok(()))
    }

    /// The image with this name, or else why there is none, as in "which is missing".
    pub(super) fn image(&mut self, name: &str, referrer: Option<&Path>) -> Result<Texture, String> {
        let kind = |bytes: &[u8]| ImageKind::of(bytes).ok_or("is no image".to_owned());
        let path = self.find(name, referrer).ok_or("is missing")?;
        let bytes = self.read_if(&path, |start| kind(start).map(drop))?;
        Ok(Texture { extension: kind(&bytes)?.extension, bytes })
    }

    /// Reads past a file's first bytes only if `check` accepts those.
    fn read_if(
        &mut self,
        path: &Path,
        check: impl Fn(&[u8]) -> Result<(), String>,
    ) -> Result<Arc<[u8]>, String> {
        let unreadable = |error: std::io::Error| format!("cannot be read ({error})");
        let Some(folder) = &self.folder else {
            return self.contents.get(path).cloned().ok_or("is missing".to_owned());
        };
        let path = path.canonicalize().map_err(unreadable)?;
        if let Some(known) = self.contents.get(&path) {
            return Ok(known.clone());
        }
        // The length keeps out the kernel's pseudo-files, which claim to be empty and never end.
        let file = fs::File::open(&path).map_err(unreadable)?;
        let length = file.metadata().map_err(unreadable)?.len();
        let (mut file, mut bytes) = (file.take(length), Vec::new());
        (&mut file).take(HEADER_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
        check(&bytes)?;
        file.read_to_end(&mut bytes).map_err(unreadable)?;
        if !path.starts_with(folder) {
            self.outside.insert(path.clone());
        }
        Ok(self.contents.entry(path).or_insert(bytes.into()).clone())
    }
}
