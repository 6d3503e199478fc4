//! The subset of a material that all formats can express (a base colour and its texture), and how a
//! model's image files are found and recognised.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

/// A base colour, and for OBJ the other statements of its MTL entry.
#[derive(Clone, PartialEq)]
pub struct Material {
    pub(super) name: String,
    /// Red, green, blue and opacity.
    pub color: [f32; 4],
    /// The base colour texture, which multiplies `color`.
    pub texture: Option<Texture>,
    /// MTL statements to write back. A texture map's statement is stored without its file name, and
    /// with the image.
    pub(super) mtl_statements: Vec<(String, Option<Texture>)>,
}

/// An image file, not decoded.
#[derive(Clone, PartialEq)]
pub struct Texture {
    /// The file extension, in lower case and without the dot.
    pub extension: String,
    /// The whole file.
    pub bytes: Arc<[u8]>,
}

impl Material {
    /// An opaque white material.
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), color: [1.0; 4], texture: None, mtl_statements: Vec::new() }
    }
}

impl Texture {
    /// `claimed_extension` is used only if the image's magic number is unknown.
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

/// Resolves a file name that a model refers to. The author's system may have used backslashes,
/// ignored case, or kept the file in another folder. So this tries the exact path, then the path in
/// any case, then the bare file name in any case.
pub(super) fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let name = name.trim_matches('"').replace('\\', "/");
    let in_any_case = |folder: PathBuf, segment: &str| {
        let exact = Some(folder.join(segment)).filter(|path| path.exists());
        exact.or_else(|| {
            let entries = std::fs::read_dir(folder.join(".")).ok()?.flatten();
            let same = |name: &std::ffi::OsString| {
                name.to_string_lossy().to_lowercase() == segment.to_lowercase()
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

/// Recognises an image by its magic number, and returns its usual extension and its media type.
pub(super) fn signature_of(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    let signatures: [(usize, &[u8], _); 6] = [
        (0, b"\x89PNG", ("png", "image/png")),
        (0, b"\xff\xd8\xff", ("jpg", "image/jpeg")),
        (0, b"\xabKTX 20", ("ktx2", "image/ktx2")),
        (8, b"WEBP", ("webp", "image/webp")),
        (4, b"ftypavif", ("avif", "image/avif")),
        (0, b"DDS ", ("dds", "image/vnd-ms.dds")),
    ];
    let matches = |offset: usize, signature| {
        bytes.get(offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    signatures
        .into_iter()
        .find_map(|(offset, signature, kind)| matches(offset, signature).then_some(kind))
}
