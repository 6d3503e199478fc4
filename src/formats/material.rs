//! The part of a material that all formats can express.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

/// A base colour, and for OBJ whatever else its library said.
#[derive(Clone, PartialEq)]
pub struct Material {
    pub(super) name: String,
    /// Red, green, blue and opacity.
    pub color: [f32; 4],
    /// It multiplies the colour.
    pub texture: Option<Texture>,
    /// Statements of an MTL file, each with the image that ends it.
    pub(super) others: Vec<(String, Option<Texture>)>,
}

/// An image file.
#[derive(Clone, PartialEq)]
pub struct Texture {
    /// In lower case.
    pub extension: String,
    /// The whole file.
    pub bytes: Arc<[u8]>,
}

impl Material {
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), color: [1.0; 4], texture: None, others: Vec::new() }
    }
}

impl Texture {
    pub(super) fn new(bytes: &[u8], claimed_extension: &str) -> Self {
        let extension = signature_of(bytes).map_or(claimed_extension, |(extension, _)| extension);
        Self { extension: extension.to_lowercase(), bytes: bytes.into() }
    }

    pub(super) fn read(folder: &Path, name: &str) -> Option<Self> {
        let path = find(folder, name)?;
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        Some(Self::new(&std::fs::read(&path).ok()?, &extension))
    }
}

/// The file that a model names. Its author's system may have had other separators, ignored case,
/// or kept it in another folder.
pub(super) fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let name = name.trim_matches('"').replace('\\', "/");
    let in_any_case = |folder: PathBuf, part: &str| {
        let exact = Some(folder.join(part)).filter(|path| path.exists());
        exact.or_else(|| {
            let entries = std::fs::read_dir(folder.join(".")).ok()?.flatten();
            let same = |name: &std::ffi::OsString| {
                name.to_string_lossy().to_lowercase() == part.to_lowercase()
            };
            entries.map(|entry| entry.file_name()).filter(same).min().map(|name| folder.join(name))
        })
    };
    let candidates = [
        Some(folder.join(&name)),
        name.split('/').try_fold(folder.to_owned(), in_any_case),
        name.rsplit('/').next().and_then(|last| in_any_case(folder.to_owned(), last)),
    ];
    candidates.into_iter().flatten().find(|path| path.is_file())
}

/// An image's usual extension and its media type.
pub(super) fn signature_of(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    let signatures: [(usize, &[u8], _); 6] = [
        (0, b"\x89PNG", ("png", "image/png")),
        (0, b"\xff\xd8\xff", ("jpg", "image/jpeg")),
        (0, b"\xabKTX 20", ("ktx2", "image/ktx2")),
        (8, b"WEBP", ("webp", "image/webp")),
        (4, b"ftypavif", ("avif", "image/avif")),
        (0, b"DDS ", ("dds", "image/vnd-ms.dds")),
    ];
    let matches =
        |at: usize, signature| bytes.get(at..).is_some_and(|rest| rest.starts_with(signature));
    signatures.into_iter().find_map(|(at, signature, kind)| matches(at, signature).then_some(kind))
}
