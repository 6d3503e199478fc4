//! Turns a document with Draco or meshopt compression into a plain one, through the `draco-gltf`
//! crate. The decoded data goes into new buffers, and every object keeps its index.

use std::{collections::HashMap, sync::Arc};

use draco_gltf::{
    DecodeLimits, DracoPrimitiveContract, DracoPrimitiveExtension, JsonValue, MeshoptFilter,
    MeshoptMode, meshopt::decode_buffer_view,
};
use serde_json::{Value, json};

use super::{expansion::ExpansionBudget, index_in, invalid, items, list_in, push, take_extension};
use crate::formats::FormatError;

const DRACO: &str = "KHR_draco_mesh_compression";
const MESHOPT: [&str; 2] = ["EXT_meshopt_compression", "KHR_meshopt_compression"];
pub(super) const COMPRESSION_EXTENSIONS: [&str; 3] = [DRACO, MESHOPT[0], MESHOPT[1]];

/// Whether a buffer only stands for data that is to be decoded, and need not be read.
pub(super) fn is_placeholder(buffer: &Value) -> bool {
    MESHOPT.iter().any(|name| buffer["extensions"][name]["fallback"] == true)
}

/// If so, a buffer with no data is a placeholder even without that flag.
pub(super) fn uses_meshopt(json: &Value) -> bool {
    items(&json["extensionsUsed"]).iter().any(|used| MESHOPT.iter().any(|name| used == name))
}

/// The bytes that a buffer view, or the meshopt extension of one, names. `None` if they are not there.
pub(super) fn bytes_of<'a>(range: &Value, buffers: &'a [Arc<[u8]>]) -> Option<&'a [u8]> {
    let buffer = buffers.get(index_in(&range["buffer"])?)?;
    buffer
        .get(index_in(&range["byteOffset"]).unwrap_or(0)..)?
        .get(..index_in(&range["byteLength"])?)
}

/// Decodes all that is compressed. Returns `None` if nothing is, and otherwise the buffer views
/// that held Draco's streams, which nothing refers to any more.
pub(super) fn decompress(
    json: &mut Value,
    buffers: &mut Vec<Arc<[u8]>>,
    stored_bytes: usize,
) -> Result<Option<Vec<usize>>, FormatError> {
    let (budget, buffer_count) = (ExpansionBudget::new(stored_bytes), buffers.len());
    for (index, view) in list_in(json, "bufferViews").enumerate() {
        for stream in MESHOPT.map(|name| take_extension(view, name)).iter().flatten().take(1) {
            let decoded = decode_meshopt(stream, buffers, &budget)
                .map_err(|error| invalid(format!("buffer view {index}: {error}")))?;
            view["buffer"] = buffers.len().into();
            view["byteOffset"] = 0.into();
            buffers.push(decoded.into());
        }
    }

    let mut meshes = json.get_mut("meshes").map(Value::take);
    let mut draco =
        DracoReader { json, buffers, budget, decoded: HashMap::new(), filled: HashMap::new() };
    for (index, mesh) in meshes.iter_mut().filter_map(Value::as_array_mut).flatten().enumerate() {
        for (slot, primitive) in list_in(mesh, "primitives").enumerate() {
            let Some(stream) = take_extension(primitive, DRACO) else { continue };
            let fault =
                |error| invalid(format!("mesh {index}, primitive {slot}: {DRACO}: {error}"));
            draco.read(primitive, &stream).map_err(fault)?;
        }
    }
    let views = draco.decoded.into_values().map(|stream| stream.view).collect();
    meshes.into_iter().for_each(|meshes| json["meshes"] = meshes);
    Ok((buffers.len() > buffer_count).then_some(views))
}

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

fn decode_meshopt(
    stream: &Value,
    buffers: &[Arc<[u8]>],
    budget: &ExpansionBudget,
) -> Fallible<Vec<u8>> {
    let source = bytes_of(stream, buffers).ok_or("its compressed data is cut off")?;
    let sizes = index_in(&stream["count"]).zip(index_in(&stream["byteStride"]));
    let (count, stride) =
        sizes.filter(|(_, stride)| *stride > 0).ok_or("it lacks a count or a stride")?;
    let mode = MeshoptMode::from_name(stream["mode"].as_str().unwrap_or_default())?;
    let filter = MeshoptFilter::from_name(stream["filter"].as_str().unwrap_or("NONE"))?;
    budget.spend(count, stride)?;
    let mut decoded = vec![0; count * stride];
    decode_buffer_view(&mut decoded, source, mode, filter, count, stride)?;
    Ok(decoded)
}

struct DracoReader<'a> {
    json: &'a mut Value,
    buffers: &'a mut Vec<Arc<[u8]>>,
    budget: ExpansionBudget,
    /// The streams so far, by the text of their extension. Several primitives may share one.
    decoded: HashMap<String, DecodedStream>,
    /// The buffer view that each accessor has been given.
    filled: HashMap<usize, Value>,
}

/// Accessors, as JSON, for the data of one Draco stream.
#[derive(Clone)]
struct DecodedStream {
    /// The buffer view of the compressed data.
    view: usize,
    attributes: Vec<(String, Value)>,
    indices: Value,
}

impl DracoReader<'_> {
    /// Points the primitive's accessors at the decoded stream.
    fn read(&mut self, primitive: &mut Value, stream: &Value) -> Fallible<()> {
        let text = stream.to_string();
        if !self.decoded.contains_key(&text) {
            let decoded = self.decode(&text)?;
            self.decoded.insert(text.clone(), decoded);
        }
        let DecodedStream { attributes, indices, .. } = self.decoded[&text].clone();
        for (name, accessor) in attributes {
            if let Some(index) = primitive.get_mut("attributes").and_then(|all| all.get_mut(&name))
            {
                self.fill(index, accessor);
            }
        }
        self.fill(&mut primitive["indices"], indices);
        primitive["mode"] = gltf::json::mesh::TRIANGLES.into();
        Ok(())
    }

    fn decode(&mut self, text: &str) -> Fallible<DecodedStream> {
        let extension = DracoPrimitiveExtension::from_json(&JsonValue::parse(text.as_bytes())?)?;
        let view = extension.buffer_view();
        let source =
            bytes_of(&self.json["bufferViews"][view], self.buffers).ok_or("it is cut off")?;
        // The decoder needs several times the memory of its result.
        let bytes = self.budget.left() as u64;
        let limits = DecodeLimits::default().with_max_decoded_bytes(bytes);
        let limits = limits.with_max_points(bytes / 64).with_max_faces(bytes / 64);
        let geometry =
            extension.decode(source, &DracoPrimitiveContract::new().with_limits(limits))?;

        let indices = geometry.indices().ok_or("it has no triangles")?;
        let mut accessor = |bytes: &[u8], component: u32, width: u8, count: usize| -> Fallible<_> {
            self.budget.spend(bytes.len(), 1)?;
            let view = json!({ "buffer": self.buffers.len(), "byteLength": bytes.len() });
            self.buffers.push(bytes.into());
            let view = push(&mut self.json["bufferViews"], view);
            let shape = if width == 1 { "SCALAR".to_owned() } else { format!("VEC{width}") };
            Ok(
                json!({ "bufferView": view, "componentType": component, "type": shape, "count": count }),
            )
        };
        let attributes = geometry.attributes().iter().map(|own| {
            let (component, name) = (own.component_type().to_gltf(), own.semantic().to_owned());
            Ok((name, accessor(own.bytes(), component, own.components(), own.count())?))
        });
        let attributes = attributes.collect::<Fallible<_>>()?;
        let indices =
            accessor(indices.bytes(), indices.component_type().to_gltf(), 1, indices.count())?;
        Ok(DecodedStream { view, attributes, indices })
    }

    /// Gives the accessor at `index` the members of `decoded`. If there is none, or it has other data
    /// already, `index` gets a new one.
    fn fill(&mut self, index: &mut Value, decoded: Value) {
        let declared = index_in(index).filter(|&at| at < items(&self.json["accessors"]).len());
        let mut accessor = declared.map_or(json!({}), |at| self.json["accessors"][at].clone());
        let view = decoded["bufferView"].clone();
        let is_free = |at: &usize| *self.filled.entry(*at).or_insert(view.clone()) == view;
        let free = declared.filter(is_free);
        if let (Some(own), Value::Object(members)) = (accessor.as_object_mut(), decoded) {
            own.remove("byteOffset");
            own.extend(members);
        }
        match free {
            Some(at) => self.json["accessors"][at] = accessor,
            None => *index = push(&mut self.json["accessors"], accessor).into(),
        }
    }
}
