//! Writes files whole or not at all.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

/// Files that are written and have yet to get their names. Dropping it deletes them.
#[derive(Default)]
pub(super) struct Drafts(Vec<(NamedTempFile, PathBuf)>);

impl Drafts {
    pub fn add(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> io::Result<()> {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Found now, since it would stop the renaming half way.
        if path.is_dir() {
            return Err(io::Error::other(format!("{} is a folder", path.display())));
        } else if !folder.is_dir() {
            return Err(io::Error::other(format!("there is no folder {}", folder.display())));
        }
        // A plain file, since a temporary one is readable by its owner alone.
        let draft = tempfile::Builder::new()
            .prefix(".autolod")
            .make_in(folder, |path| File::create_new(path))?;
        let mut out = BufWriter::new(draft.as_file());
        write(&mut out)?;
        out.flush()?;
        drop(out);
        self.0.push((draft, path.to_owned()));
        Ok(())
    }

    /// Adds a file that belongs to `path`, and returns its name. The user has not chosen that, so
    /// no other file is replaced.
    pub fn add_beside(&mut self, path: &Path, extension: &str, bytes: &[u8]) -> io::Result<String> {
        // Many readers end a name at a space.
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().replace(' ', "_");
        let is_free = |name: &String| {
            let path = path.with_file_name(name);
            self.0.iter().all(|(_, taken)| *taken != path)
                && (!path.exists() || std::fs::read(&path).is_ok_and(|old| old == bytes))
        };
        let numbered = (2..u32::MAX).map(|number| format!("{stem}_{number}.{extension}"));
        let name = [format!("{stem}.{extension}")].into_iter().chain(numbered).find(is_free);
        let name = name.ok_or(io::ErrorKind::AlreadyExists)?;
        self.add(&path.with_file_name(&name), |out| out.write_all(bytes)).map(|()| name)
    }

    pub fn publish(self) -> io::Result<()> {
        self.0.into_iter().try_for_each(|(draft, path)| Ok(draft.persist(path).map(drop)?))
    }
}
