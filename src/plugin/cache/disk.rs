//! The disk cache: one file for each chain (one mesh's levels of detail), named by its key.
//!
//! A file is `MAGIC`, the key, a BLAKE3 checksum of the body, and the body. It is written under a
//! temporary name and then renamed, so no reader sees half of one, and processes that share the
//! folder never wait for each other. It is not synced: if a power cut damages it, the checksum
//! fails, and anything wrong with a file makes it a miss.

use std::{
    fs::{self, File},
    io::{self, ErrorKind::NotFound, Read, Write},
    path::{Path, PathBuf},
    sync::{Mutex, OnceLock},
    time::SystemTime,
};

use super::ContentKey;
use crate::gpu::lock;

const MAGIC: [u8; 8] = *b"AUTOLOD\0";
/// A file's name is its key in hexadecimal, and then this.
const SUFFIX: &str = ".autolod";
/// The same for a file that is being written, with a random infix.
const PARTIAL_SUFFIX: &str = ".autolod-part";

/// The folder is listed again after `limit / LISTINGS_PER_LIMIT` bytes have been written, and each
/// listing evicts enough to make room for those. Chosen by hand: with fewer, two processes overshoot
/// the limit by more, and with more, a full folder is listed more often.
const LISTINGS_PER_LIMIT: u64 = 16;

#[derive(Clone, Debug)]
pub(in crate::plugin) struct DiskSettings {
    /// The folder that is read and written.
    pub folder: Option<PathBuf>,
    /// The most bytes that our files may take in `folder`.
    pub limit: u64,
    /// Folders that are only read, after `folder`.
    pub read_only: Vec<PathBuf>,
}

impl Default for DiskSettings {
    fn default() -> Self {
        Self { folder: None, limit: 1 << 30, read_only: Vec::new() }
    }
}

pub(super) struct DiskCache {
    settings: DiskSettings,
    /// The bytes that may be written before the folder is listed again. It is locked while a file
    /// is written, so that a listing finds every byte that has been granted.
    allowance: Mutex<u64>,
    failure: OnceLock<String>,
}

impl DiskCache {
    pub fn new(settings: DiskSettings) -> Self {
        // A browser has no files, and its `SystemTime` panics.
        let has_files = !cfg!(target_family = "wasm");
        let settings = if has_files { settings } else { DiskSettings::default() };
        Self { settings, allowance: Mutex::new(0), failure: OnceLock::new() }
    }

    /// The warning for the first write that failed.
    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// What `decode` makes of the body of the key's file, in the first folder where that succeeds.
    pub fn read<T>(&self, key: &ContentKey, decode: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        let read_in = |folder: &PathBuf| decode(&read_body(&path_of(folder, key), key)?);
        let own = self.settings.folder.as_ref().and_then(|folder| {
            let found = read_in(folder)?;
            // The time of modification says which file is least recently used. A folder that
            // cannot be written is never evicted from, so a failure does no harm.
            let file = File::options().write(true).open(path_of(folder, key));
            file.and_then(|file| file.set_modified(SystemTime::now())).ok();
            Some(found)
        });
        own.or_else(|| self.settings.read_only.iter().find_map(read_in))
    }

    /// Writes the key's file, if there is a folder for it.
    pub fn write(&self, key: &ContentKey, body: impl FnOnce() -> Vec<u8>) {
        let Some(folder) = &self.settings.folder else { return };
        if let Err(error) = self.write_in(folder, key, &body()) {
            self.failure.get_or_init(|| {
                format!(
                    "cannot write to the disk cache in {}: {error}. Levels of detail that it \
                     lacks will be generated again at the next launch",
                    folder.display()
                )
            });
        }
    }

    fn write_in(&self, folder: &Path, key: &ContentKey, body: &[u8]) -> io::Result<()> {
        let header = [&MAGIC[..], key.0.as_bytes(), blake3::hash(body).as_bytes()].concat();
        let (size, limit) = ((header.len() + body.len()) as u64, self.settings.limit);
        if size > limit {
            return Ok(());
        }
        fs::create_dir_all(folder)?;
        let mut allowance = lock(&self.allowance);
        if *allowance < size {
            let room = size.max(limit / LISTINGS_PER_LIMIT);
            evict(folder, limit - room)?;
            *allowance = room;
        }
        *allowance -= size;

        // `create_new` gives the usual permissions, and `tempfile`'s own would keep a shipped
        // folder from other users. Dropping the file after an error deletes it.
        let mut partial = tempfile::Builder::new()
            .prefix(&format!("{}.", key.0))
            .suffix(PARTIAL_SUFFIX)
            .make_in(folder, |path| File::create_new(path))?;
        // The lock tells other processes that the writer is alive. Some file systems have none.
        partial.as_file().try_lock().ok();
        partial.write_all(&header)?;
        partial.write_all(body)?;
        let path = path_of(folder, key);
        match partial.persist(&path) {
            // Another process took it for abandoned before it was locked, or has the same chain
            // open where that prevents renaming.
            Err(failed) if failed.error.kind() == NotFound || read_body(&path, key).is_some() => {
                Ok(())
            }
            outcome => Ok(outcome.map(drop)?),
        }
    }
}

fn path_of(folder: &Path, key: &ContentKey) -> PathBuf {
    folder.join(format!("{}{SUFFIX}", key.0))
}

/// `None` unless the file is whole, and was written for `key`.
fn read_body(path: &Path, key: &ContentKey) -> Option<Vec<u8>> {
    // Opening a named pipe would block.
    let mut file = path.is_file().then(|| File::open(path).ok())??;
    let (mut magic, mut hashes, mut body) = ([0; MAGIC.len()], [[0; 32]; 2], Vec::new());
    file.read_exact(&mut magic).and_then(|()| file.read_exact(hashes.as_flattened_mut())).ok()?;
    let [own_key, checksum] = hashes;
    let is_for_key = magic == MAGIC && key.0 == own_key;
    (is_for_key && file.read_to_end(&mut body).is_ok() && blake3::hash(&body) == checksum)
        .then_some(body)
}

/// Whether a file starts as ours do, or as a power cut may leave one: short, or zeroed.
fn starts_like_ours(path: &Path) -> bool {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(MAGIC.len() as u64).read_to_end(&mut start)).is_ok()
        && (MAGIC.starts_with(&start) || start.iter().all(|&byte| byte == 0))
}

/// Deletes what dead writers have left, and then the least recently used of our files, until those
/// take at most `kept` bytes. Only files that are named by a key are looked at.
fn evict(folder: &Path, kept: u64) -> io::Result<()> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)?.flatten() {
        let (name, path) = (entry.file_name(), entry.path());
        let after_key = name.to_str().and_then(|name| name.split_at_checked(2 * blake3::OUT_LEN));
        let Some((_, rest)) = after_key.filter(|(key, _)| blake3::Hash::from_hex(key).is_ok())
        else {
            continue;
        };
        // This does not follow links, and fails if another process has just deleted the file.
        let Some(metadata) = entry.metadata().ok().filter(fs::Metadata::is_file) else { continue };
        if rest == SUFFIX {
            files.push((metadata.modified()?, metadata.len(), path));
        } else if rest.ends_with(PARTIAL_SUFFIX)
            && File::open(&path).is_ok_and(|file| file.try_lock().is_ok())
        {
            fs::remove_file(path).ok();
        }
    }
    let mut total: u64 = files.iter().map(|(_, size, _)| size).sum();
    files.sort_unstable();
    for (_, size, path) in files {
        if total <= kept {
            break;
        }
        // A foreign file stays, and does not count against the limit.
        if starts_like_ours(&path) {
            match fs::remove_file(path) {
                Err(error) if error.kind() != NotFound => return Err(error),
                _ => {}
            }
        }
        total -= size;
    }
    Ok(())
}
