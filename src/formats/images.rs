//! Recognises image files by their bytes. A model may name any file as its texture, and only an
//! image may be copied into a result as one.

use std::sync::Arc;

/// The bytes at the start of a file that [`ImageKind::of`] needs.
pub(super) const HEADER_BYTES: u64 = 32;

/// An image file, not decoded.
#[derive(Clone, PartialEq)]
pub struct Texture {
    /// The usual file extension, in lower case and without the dot.
    pub extension: &'static str,
    /// The whole file.
    pub bytes: Arc<[u8]>,
}

impl Texture {
    /// Equal for the textures that were read from one file, without comparing their bytes.
    pub(super) fn identity(&self) -> usize {
        self.bytes.as_ptr().addr()
    }
}

#[derive(Clone, Copy)]
pub(super) struct ImageKind {
    pub extension: &'static str,
    pub media_type: &'static str,
}

/// Each format's magic number with its offset, its extension, and its media type.
const SIGNATURES: [(usize, &[u8], &str, &str); 17] = [
    (0, b"\x89PNG", "png", "image/png"),
    (0, b"\xff\xd8\xff", "jpg", "image/jpeg"),
    (0, b"\xabKTX 20", "ktx2", "image/ktx2"),
    (0, b"\xabKTX 11", "ktx", "image/ktx"),
    (8, b"WEBPVP8", "webp", "image/webp"),
    (4, b"ftypavif", "avif", "image/avif"),
    (0, b"DDS |\0\0\0", "dds", "image/vnd-ms.dds"),
    (0, b"sB\x13\0", "basis", "image/basis"),
    (0, b"GIF87a", "gif", "image/gif"),
    (0, b"GIF89a", "gif", "image/gif"),
    (0, b"II*\0", "tif", "image/tiff"),
    (0, b"MM\0*", "tif", "image/tiff"),
    (0, b"8BPS\0", "psd", "image/vnd.adobe.photoshop"),
    (0, b"v/1\x01", "exr", "image/x-exr"),
    (0, b"#?RADIANCE", "hdr", "image/vnd.radiance"),
    (0, b"#?RGBE", "hdr", "image/vnd.radiance"),
    (0, b"qoif\0\0", "qoi", "image/qoi"),
];

impl ImageKind {
    /// The format of a file that starts with `bytes`, or `None` if it is no image.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let has =
            |offset: usize, magic| bytes.get(offset..).is_some_and(|at| at.starts_with(magic));
        let signed = SIGNATURES.iter().find(|(offset, magic, ..)| has(*offset, magic));
        let (extension, media_type) = match (signed, bytes) {
            (Some(&(_, _, extension, media_type)), _) => (extension, media_type),
            // The last four bytes are the size of the second header.
            (_, [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, 12..=124, 0, 0, 0, ..]) => {
                ("bmp", "image/bmp")
            }
            (_, [b'P', b'5' | b'6', b'\n' | b'\r' | b' ', b'#' | b'1'..=b'9' | b'\n', ..]) => {
                ("pnm", "image/x-portable-anymap")
            }
            _ if is_tga(bytes) => ("tga", "image/x-tga"),
            _ => return None,
        };
        Some(Self { extension, media_type })
    }
}

/// TGA has no magic number, but few values are valid in its header.
fn is_tga(bytes: &[u8]) -> bool {
    let Some(header) = bytes.first_chunk::<18>() else { return false };
    let [_, has_palette, kind, .., depth, flags] = *header;
    let has_size = header[12..16].chunks(2).all(|side| side != [0, 0]);
    matches!((has_palette, kind), (1, 1 | 9) | (0 | 1, 2 | 3 | 10 | 11))
        && matches!(depth, 8 | 15 | 16 | 24 | 32)
        && flags < 0x40
        && has_size
}
