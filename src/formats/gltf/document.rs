//! Loads a glTF or GLB file: its JSON, and the buffers and images that it holds in the binary
//! chunk, in data URIs or in other files.

use std::path::Path;

use base64::Engine;
use gltf::json::{Accessor, buffer::View};
use serde_json::Value;

use super::{invalid, items};
use crate::formats::{
    FormatError,
    material::{find, signature_of},
    text,
};

/// Mesh compression extensions. There is no decoder for them, so a file that uses one is refused.
const COMPRESSION_EXTENSIONS: [&str; 3] =
    ["KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression"];

/// A file's JSON and binary data. `accessors` and `views` are typed copies of the JSON's arrays.
#[derive(Default)]
pub(super) struct Document {
    pub json: Value,
    pub accessors: Vec<Accessor>,
    pub views: Vec<View>,
    buffers: Vec<Vec<u8>>,
    /// The index, media type and bytes of each image that is not in a buffer view.
    pub images: Vec<(usize, String, Vec<u8>)>,
}

/// Deserialises each element of a top-level array. An error names the malformed element.
macro_rules! parse_all {
    ($json:expr, $key:literal) => {
        (super::items(&$json[$key]).iter().enumerate())
            .map(|(index, item)| {
                let parsed = item.is_object().then(|| serde_json::from_value(item.clone()));
                (parsed.ok_or("it is no object".to_owned()))
                    .and_then(|parsed| parsed.map_err(|error| error.to_string()))
                    .map_err(|error| super::invalid(format!("{}[{index}]: {error}", $key)))
            })
            .collect::<Result<Vec<_>, _>>()
    };
}
pub(super) use parse_all;

impl Document {
    /// With no `folder`, no other file is read: images keep their links, and buffers are refused.
    pub fn read(
        bytes: &[u8],
        folder: Option<&Path>,
        left_out: &mut Vec<String>,
    ) -> Result<Self, FormatError> {
        let (json, mut binary) = split(bytes)?;
        if !json["asset"]["version"].as_str().is_some_and(|version| version.starts_with("2.")) {
            return Err(invalid("this is not glTF 2: its asset has no such version"));
        }
        let mut extensions =
            items(&json["extensionsUsed"]).iter().chain(items(&json["extensionsRequired"]));
        if let Some(name) = extensions
            .find_map(|name| name.as_str().filter(|name| COMPRESSION_EXTENSIONS.contains(name)))
        {
            return Err(invalid(format!(
                "its meshes are compressed with {name}, which cannot be read"
            )));
        }

        let buffers = items(&json["buffers"]).iter().enumerate().map(|(index, buffer)| {
            match buffer["uri"].as_str() {
                Some(uri) => read_uri(folder, uri),
                None => binary.take().ok_or("it has no data".to_owned()),
            }
            .map_err(|error| invalid(format!("buffer {index}: {error}")))
        });
        let buffers = buffers.collect::<Result<_, _>>()?;
        let mut images = Vec::new();
        for (index, image) in items(&json["images"]).iter().enumerate() {
            let is_wanted = |uri: &&str| folder.is_some() || uri.starts_with("data:");
            let Some(uri) = image["uri"].as_str().filter(is_wanted) else { continue };
            let fetched = read_uri(folder, uri).and_then(|bytes| {
                let kind = signature_of(&bytes)
                    .map(|(_, kind)| kind)
                    .or(image["mimeType"].as_str())
                    .filter(|_| !bytes.is_empty());
                Ok((index, kind.ok_or("its format is unknown")?.to_owned(), bytes))
            });
            match fetched {
                Ok(image) => images.push(image),
                Err(error) => left_out.push(format!("image {index}, and keeps its link ({error})")),
            }
        }
        let (accessors, views) = (parse_all!(json, "accessors")?, parse_all!(json, "bufferViews")?);
        let document = Self { json, accessors, views, buffers, images };
        (0..document.views.len()).try_for_each(|view| document.view(view).map(drop))?;
        Ok(document)
    }

    /// The bytes of a buffer view.
    pub fn view(&self, index: usize) -> Result<&[u8], FormatError> {
        let view = self
            .views
            .get(index)
            .ok_or_else(|| invalid(format!("there is no buffer view {index}")))?;
        let buffer = self.buffers.get(view.buffer.value());
        let buffer =
            buffer.ok_or_else(|| invalid(format!("there is no buffer {}", view.buffer)))?;
        let start = view.byte_offset.map_or(0, |offset| offset.0);
        (buffer.get(start as usize..).and_then(|rest| rest.get(..view.byte_length.0 as usize)))
            .ok_or_else(|| FormatError::CutOff(format!("buffer view {index}")))
    }

    /// The total size of all buffers.
    pub fn byte_count(&self) -> usize {
        self.buffers.iter().map(Vec::len).sum()
    }
}

/// Splits a file into its JSON and, for a GLB, its binary chunk.
fn split(bytes: &[u8]) -> Result<(Value, Option<Vec<u8>>), FormatError> {
    let parse = |json: &[u8]| {
        // Some exporters pad the JSON chunk with NULs instead of spaces.
        serde_json::from_str(text::decode(json).trim_end_matches('\0')).map_err(|error| match error
            .is_eof()
        {
            true => FormatError::CutOff("its JSON".to_owned()),
            false => invalid(format!("this is not a glTF file: {error}")),
        })
    };
    match bytes {
        [b'g', b'l', b'T', b'F', 1, ..] => Err(invalid("this is glTF 1, which cannot be read")),
        [b'g', b'l', b'T', b'F', ..] => {
            let length = bytes.get(8..12).map(bytemuck::pod_read_unaligned).map(u32::from_le);
            let whole = length.and_then(|length| bytes.get(..length.max(12) as usize));
            let whole = whole.ok_or_else(|| FormatError::CutOff("its chunks".to_owned()))?;
            if whole.len() == 12 {
                return Err(invalid("the GLB header claims no chunks"));
            }
            let glb = gltf::Glb::from_slice(whole)
                .map_err(|error| invalid(format!("bad GLB: {error}")))?;
            Ok((parse(&glb.json)?, glb.bin.map(Into::into)))
        }
        _ => Ok((parse(bytes)?, None)),
    }
}

/// The bytes at a base64 data URI or a local path. Remote URIs are refused.
fn read_uri(folder: Option<&Path>, uri: &str) -> Result<Vec<u8>, String> {
    if let Some(data) = uri.strip_prefix("data:") {
        let (_, text) = data.split_once(";base64,").ok_or("its data is not in base64")?;
        let decoded =
            base64::engine::general_purpose::STANDARD_NO_PAD.decode(text.trim_end_matches('='));
        return decoded.map_err(|error| format!("its base64 is malformed: {error}"));
    }
    if uri.contains("://") {
        return Err(format!("{uri} is not a local file"));
    }
    let folder = folder.ok_or_else(|| format!("it is in another file, {uri}"))?;
    let decoded = percent_encoding::percent_decode_str(uri).decode_utf8_lossy();
    let path = find(folder, &decoded).or_else(|| find(folder, uri));
    let path = path.ok_or_else(|| format!("there is no file {uri}"))?;
    std::fs::read(path).map_err(|error| format!("{uri}: {error}"))
}
