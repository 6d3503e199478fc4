//! Atomic file output: each file is written under a temporary name in its destination folder, and
//! renamed once all the files of a result are complete.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

/// Temporary files, each with its final path. Dropping this deletes them.
#[derive(Default)]
pub(super) struct PendingFiles(Vec<(NamedTempFile, PathBuf)>);

impl PendingFiles {
    /// Lets `write` fill a temporary file that will become `path`.
    pub fn add<T>(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<T>,
    ) -> io::Result<T> {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Checked early, since a failure in `publish` would leave only some of the files renamed.
        if path.is_dir() {
            return Err(io::Error::other(format!("{} is a folder", path.display())));
        } else if !folder.is_dir() {
            return Err(io::Error::other(format!("there is no folder {}", folder.display())));
        }
        // `create_new` gives the usual permissions; `tempfile`'s own allow only the owner to read.
        let temporary = tempfile::Builder::new()
            .prefix(".autolod")
            .make_in(folder, |path| File::create_new(path))?;
        let mut out = BufWriter::new(temporary.as_file());
        let outcome = write(&mut out)?;
        out.flush()?;
        drop(out);
        self.0.push((temporary, path.to_owned()));
        Ok(outcome)
    }

    /// Adds a companion of `path`, such as a texture, and returns its file name. The user did not
    /// choose that name, so it is numbered until it replaces no file with other contents.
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

    /// Renames every file to its final path.
    pub fn publish(self) -> io::Result<()> {
        self.0
            .into_iter()
            .try_for_each(|(temporary, path)| Ok(temporary.persist(path).map(drop)?))
    }
}
