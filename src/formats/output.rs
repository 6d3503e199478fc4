//! Atomic file output: a result appears whole or not at all, together with its companion files.
//!
//! On Linux a file has no name until it is complete, so even a killed process leaves nothing. Where
//! that is not possible it is written beside its destination, under a visible name.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use tempfile::TempPath;

/// The most symbolic links that are followed, as in Linux.
const MAX_LINKS: usize = 40;

/// An output file's path, and the companions that it will get, such as textures.
pub(super) struct Output<'a> {
    path: &'a Path,
    /// Where companions go: beside the path, and beside its target if it is a link to elsewhere.
    folders: Vec<PathBuf>,
    companions: Vec<(PathBuf, Arc<[u8]>)>,
    /// The last number that was tried for a companion with each extension.
    numbers: HashMap<&'static str, u32>,
}

impl<'a> Output<'a> {
    pub fn new(path: &'a Path) -> Self {
        let target = follow_links(path).unwrap_or_else(|_| path.to_owned());
        let resolved = |file| folder_of(file).canonicalize().unwrap_or(folder_of(file).to_owned());
        let mut folders = vec![resolved(path), resolved(&target)];
        folders.dedup();
        Self { path, folders, companions: Vec::new(), numbers: HashMap::new() }
    }

    /// Adds a companion, and returns its file name. The user did not choose that name, so it is
    /// numbered until it replaces no file with other contents.
    pub fn add_beside(&mut self, extension: &'static str, bytes: Arc<[u8]>) -> String {
        // Many readers end a name at a space.
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy().replace(' ', "_");
        let number = self.numbers.entry(extension).or_default();
        loop {
            *number += 1;
            let name = match number {
                1 => format!("{stem}.{extension}"),
                _ => format!("{stem}_{number}.{extension}"),
            };
            let paths = self.folders.iter().map(|folder| folder.join(&name));
            let (free, taken): (Vec<_>, Vec<_>) =
                paths.partition(|path| path.symlink_metadata().is_err());
            let is_same =
                |path: &PathBuf| path.is_file() && fs::read(path).is_ok_and(|old| *old == *bytes);
            if taken.iter().all(is_same) {
                self.companions.extend(free.into_iter().map(|path| (path, bytes.clone())));
                return name;
            }
        }
    }

    /// Lets `write` fill the file, and then puts it and its companions in place. If the path is a
    /// link, its target is replaced. A replaced file keeps its permissions.
    pub fn write<T>(
        self,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<T>,
    ) -> io::Result<T> {
        let path = follow_links(self.path)?;
        let old = path.metadata().ok();
        if let Some(kind) = old.as_ref().filter(|old| !old.is_file()) {
            let kind = if kind.is_dir() { "a folder" } else { "no regular file" };
            return Err(io::Error::other(format!("{} is {kind}", path.display())));
        } else if !folder_of(&path).is_dir() {
            let folder = folder_of(&path).display();
            return Err(io::Error::other(format!("there is no folder {folder}")));
        }
        let draft = Draft::new(&path)?;
        old.map(|old| draft.file.set_permissions(old.permissions())).transpose()?;
        let mut out = BufWriter::new(&draft.file);
        let outcome = write(&mut out)?;
        out.flush()?;
        drop(out);

        // Until they are kept, an error deletes them.
        let mut written = Vec::new();
        for (path, bytes) in self.companions {
            let companion = Draft::new(&path)?;
            (&companion.file).write_all(&bytes)?;
            companion.publish(&path)?;
            written.push(TempPath::try_from_path(path)?);
        }
        draft.publish(&path)?;
        written.iter_mut().for_each(|path| path.disable_cleanup(true));
        Ok(outcome)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The path at the end of any symbolic links. No file need be there.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = path.read_link() else { return Ok(path) };
        path = folder_of(&path).join(target);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// A file that is being written. Dropping it deletes it.
struct Draft {
    file: File,
    /// `None` while the file has no name.
    name: Option<TempPath>,
}

impl Draft {
    fn new(destination: &Path) -> io::Result<Self> {
        if let Some(file) = unnamed::create(folder_of(destination)) {
            return Ok(Self { file, name: None });
        }
        // `create_new` gives the usual permissions; `tempfile`'s own allow only the owner to read.
        let (file, name) = with_temporary_name(destination, |path| File::create_new(path))?;
        Ok(Self { file, name: Some(name) })
    }

    fn publish(self, destination: &Path) -> io::Result<()> {
        let name = match self.name {
            Some(name) => name,
            None if unnamed::link(&self.file, destination).is_ok() => return Ok(()),
            // A link cannot replace a file, and a rename can.
            None => with_temporary_name(destination, |path| unnamed::link(&self.file, path))?.1,
        };
        Ok(name.persist(destination)?)
    }
}

fn with_temporary_name<T>(
    destination: &Path,
    create: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TempPath)> {
    let mut builder = tempfile::Builder::new();
    builder.prefix("autolod-").suffix(".part");
    Ok(builder.make_in(folder_of(destination), create)?.into_parts())
}

/// Files without a name, through `O_TMPFILE`.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    fn path_of(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// `None` if the file system has no such files, or they could not be given a name.
    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        Path::new(&path_of(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(linkat(CWD, path_of(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::{fs::File, io, path::Path};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
