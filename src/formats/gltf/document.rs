//! Loads a glTF or GLB file: its JSON, and the buffers and images that it holds in the binary
//! chunk, in data URIs or in other files.

use std::sync::Arc;

use base64::Engine;
use gltf::json::Accessor;
use serde_json::Value;

use super::{
    compression::{bytes_of, decompress, is_placeholder, uses_meshopt},
    expansion::ExpansionBudget,
    index_in, invalid, items, schema,
};
use crate::formats::{FormatError, SideFiles, images::ImageKind, text};

type Buffer = Arc<[u8]>;

/// A file's JSON and binary data. `accessors` is a typed copy of the JSON's array.
#[derive(Default)]
pub(super) struct Document {
    pub json: Value,
    pub accessors: Vec<Accessor>,
    buffers: Vec<Buffer>,
    /// The index, media type and bytes of each image that is not in a buffer view.
    pub images: Vec<(usize, String, Arc<[u8]>)>,
    pub was_compressed: bool,
    /// The buffer views that nothing refers to any more: Draco's streams, and false images.
    pub unused_views: Vec<usize>,
    pub budget: ExpansionBudget,
}

impl Document {
    /// If `side_files` has no folder, images in other files keep their links without a word.
    pub fn read(
        bytes: &[u8],
        side_files: &mut SideFiles,
        left_out: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, FormatError> {
        let (mut json, mut binary) = split(bytes)?;
        if !json["asset"]["version"].as_str().is_some_and(|version| version.starts_with("2.")) {
            return Err(invalid("this is not glTF 2: its asset has no such version"));
        }
        schema::check(&mut json, warnings)?;

        let buffers = items(&json["buffers"]).iter().enumerate().map(|(index, buffer)| {
            match buffer["uri"].as_str() {
                _ if is_placeholder(buffer) => Ok(Arc::default()),
                Some(uri) => read_uri(uri, |name| {
                    let path = side_files.find(name, None).ok_or("is missing")?;
                    side_files.read(&path)
                }),
                None => (binary.take())
                    .or_else(|| uses_meshopt(&json).then(Arc::default))
                    .ok_or("it has no data".to_owned()),
            }
            .map_err(|error| invalid(format!("buffer {index}: {error}")))
        });
        let mut buffers: Vec<_> = buffers.collect::<Result<_, _>>()?;
        let stored_bytes = bytes.len() + distinct_bytes(&buffers);
        let draco_views = decompress(&mut json, &mut buffers, stored_bytes)?;
        let was_compressed = draco_views.is_some();
        let mut unused_views = draco_views.unwrap_or_default();
        unused_views.extend(unlink_false_images(&mut json, &buffers));

        let mut images = Vec::new();
        for (index, image) in items(&json["images"]).iter().enumerate() {
            let is_wanted = |uri: &&str| side_files.has_folder() || uri.starts_with("data:");
            let Some(uri) = image["uri"].as_str().filter(is_wanted) else { continue };
            let fetched = read_uri(uri, |name| side_files.image(name, None).map(|own| own.bytes));
            // Only an image that the file itself holds can be of a kind that is not known.
            let typed = fetched.and_then(|bytes| {
                let kind = ImageKind::of(&bytes).map(|kind| kind.media_type);
                let kind = kind.or(image["mimeType"].as_str()).filter(|_| !bytes.is_empty());
                Ok((index, kind.ok_or("its format is unknown")?.to_owned(), bytes))
            });
            match typed {
                Ok(image) => images.push(image),
                Err(error) => left_out.push(format!("image {index}, and keeps its link ({error})")),
            }
        }
        let accessors = items(&json["accessors"]).iter().enumerate().map(|(index, accessor)| {
            let parsed = serde_json::from_value(accessor.clone());
            parsed.map_err(|error| invalid(format!("accessors[{index}]: {error}")))
        });
        let accessors = accessors.collect::<Result<_, _>>()?;
        let budget = ExpansionBudget::new(bytes.len() + distinct_bytes(&buffers));
        let document =
            Self { json, accessors, buffers, images, was_compressed, unused_views, budget };
        (0..document.view_count()).try_for_each(|view| document.view(view).map(drop))?;
        Ok(document)
    }

    pub fn view_count(&self) -> usize {
        items(&self.json["bufferViews"]).len()
    }

    /// The bytes of a buffer view.
    pub fn view(&self, index: usize) -> Result<&[u8], FormatError> {
        let view = &self.json["bufferViews"][index];
        if view["buffer"].is_null() || view["byteLength"].is_null() {
            return Err(invalid(format!("buffer view {index} lacks its buffer or its length")));
        }
        bytes_of(view, &self.buffers)
            .ok_or_else(|| FormatError::CutOff(format!("buffer view {index}")))
    }
}

/// A buffer may be any file, and a view of it must not bring that file in as an image. So such an
/// image becomes a link to the file, which is then checked like any other. Returns their views.
fn unlink_false_images(json: &mut Value, buffers: &[Buffer]) -> Vec<usize> {
    let false_image = |(image, own): (usize, &Value)| {
        let index = index_in(&own["bufferView"])?;
        let view = &json["bufferViews"][index];
        let uri = json["buffers"][index_in(&view["buffer"])?]["uri"].as_str()?;
        let is_false =
            !uri.starts_with("data:") && ImageKind::of(bytes_of(view, buffers)?).is_none();
        is_false.then(|| (image, index, serde_json::json!({ "uri": uri })))
    };
    let found: Vec<_> = items(&json["images"]).iter().enumerate().filter_map(false_image).collect();
    let unlink = |(image, view, link): (usize, usize, Value)| {
        json["images"][image] = link;
        view
    };
    found.into_iter().map(unlink).collect()
}

/// The total size of the buffers. Those that name one file count once.
fn distinct_bytes(buffers: &[Buffer]) -> usize {
    let mut seen = std::collections::HashSet::new();
    buffers.iter().filter(|buffer| seen.insert(buffer.as_ptr())).map(|buffer| buffer.len()).sum()
}

/// Splits a file into its JSON and, for a GLB, its binary chunk.
fn split(bytes: &[u8]) -> Result<(Value, Option<Buffer>), FormatError> {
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

/// The bytes at a base64 data URI, or those that `read_file` gives for a path. Remote URIs are
/// refused.
fn read_uri(
    uri: &str,
    mut read_file: impl FnMut(&str) -> Result<Arc<[u8]>, String>,
) -> Result<Arc<[u8]>, String> {
    if let Some(data) = uri.strip_prefix("data:") {
        let (_, text) = data.split_once(";base64,").ok_or("its data is not in base64")?;
        let decoded =
            base64::engine::general_purpose::STANDARD_NO_PAD.decode(text.trim_end_matches('='));
        return decoded.map(Arc::from).map_err(|error| format!("its base64 is malformed: {error}"));
    }
    if uri.contains("://") {
        return Err(format!("{uri} is not a local file"));
    }
    let decoded = percent_encoding::percent_decode_str(uri).decode_utf8_lossy();
    read_file(&decoded)
        .or_else(|fault| read_file(uri).map_err(|_| format!("the file {uri} {fault}")))
}
