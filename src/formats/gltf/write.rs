//! Writes a glTF document as one GLB, with the simplified primitives in place of the source's.
//!
//! Accessors and buffer views that survive keep their indices, since unknown extensions may refer
//! to them. Those of the replaced primitives go on a free list, from which new ones are allocated.

use std::{
    collections::{BTreeSet, HashMap},
    io::{self, Write},
};

use gltf::json::{
    accessor::ComponentType,
    buffer::{ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER},
};
use serde_json::{Value, json};

use super::{
    Gltf,
    accessor::{ElementFormat, Elements},
    compression::COMPRESSION_EXTENSIONS,
    index_in, items, list_in,
    primitive::{INDEX_BASED_EXTENSIONS, Primitive},
    take_extension,
};
use crate::{
    Level, TriangleMesh,
    baked::{ERROR_KEY, SELECTION_ERROR_KEY},
    formats::FormatError,
};

/// A JSON array with a free list, so that its live elements keep their indices.
struct StableArray {
    items: Vec<Value>,
    free: BTreeSet<usize>,
}

impl StableArray {
    /// Stores `item` in the lowest free slot, or else at the end, and returns its index.
    fn add(&mut self, item: Value) -> usize {
        let slot = self.free.pop_first().unwrap_or(self.items.len());
        self.items.resize(self.items.len().max(slot + 1), Value::Null);
        self.items[slot] = item;
        slot
    }

    /// Returns the array. Free slots at its end are dropped, and the others hold `filler`.
    fn finish(mut self, filler: &Value) -> Value {
        while self.free.remove(&self.items.len().wrapping_sub(1)) {
            self.items.pop();
        }
        self.free.iter().for_each(|&slot| self.items[slot] = filler.clone());
        self.items.into()
    }
}

/// The binary chunk, buffer views and accessors of the GLB being written.
pub(super) struct GlbData {
    binary: Vec<u8>,
    views: StableArray,
    accessors: StableArray,
}

impl GlbData {
    /// Appends the bytes, and points `view` at them.
    fn append_bytes(&mut self, mut view: Value, bytes: &[u8]) -> Value {
        self.binary.resize(self.binary.len().next_multiple_of(4), 0);
        view["buffer"] = 0.into();
        view["byteOffset"] = self.binary.len().into();
        view["byteLength"] = bytes.len().into();
        self.binary.extend_from_slice(bytes);
        view
    }

    /// Returns the new view's index. Vertex attributes are padded to a stride of a multiple of four
    /// bytes, as glTF requires.
    fn add_view(&mut self, elements: &Elements, target: Option<u64>) -> usize {
        let (size, mut view) = (elements.format.size(), json!({}));
        let mut stride = size;
        if let Some(target) = target {
            view["target"] = target.into();
        }
        if target == Some(ARRAY_BUFFER.into()) && size % 4 != 0 {
            stride = size.next_multiple_of(4);
            view["byteStride"] = stride.into();
        }
        let padding = || std::iter::repeat_n(&0, stride - size);
        let bytes = elements.bytes.chunks(size).flat_map(|element| element.iter().chain(padding()));
        let view = self.append_bytes(view, &bytes.copied().collect::<Vec<u8>>());
        self.views.add(view)
    }

    /// Returns the new accessor's index. `with_bounds` adds `min` and `max`, which `POSITION`
    /// needs.
    fn add_accessor(&mut self, elements: &Elements, target: u32, with_bounds: bool) -> usize {
        let ElementFormat { component, shape, normalized } = elements.format;
        let mut accessor = json!({
            "bufferView": self.add_view(elements, Some(target.into())),
            "componentType": component.as_gl_enum(),
            "type": shape,
            "count": elements.count(),
        });
        if normalized {
            accessor["normalized"] = true.into();
        }
        if with_bounds {
            let (floats, width) = (elements.floats(), elements.format.width());
            for (key, pick) in [("min", f32::min as fn(f32, f32) -> f32), ("max", f32::max)] {
                let along = |axis| floats.iter().skip(axis).step_by(width).copied().reduce(pick);
                accessor[key] = (0..width).map(along).collect();
            }
        }
        self.accessors.add(accessor)
    }
}

impl Gltf {
    /// Writes the GLB. `levels` has each piece's mesh and line indices, and `is_dropped` marks the
    /// pieces to leave out. `chains` has each piece's coarser levels, or is empty.
    pub fn write(
        &self,
        levels: &[(&TriangleMesh, &[u32])],
        is_dropped: &[bool],
        chains: &[Vec<Level>],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let mut json = self.document.json.clone();
        let mut output = self.copy_kept_data().map_err(io::Error::other)?;
        let mut line_primitives = Vec::new();
        for ((primitive, &(level, lines)), is_dropped) in
            self.primitives.iter().zip(levels).zip(is_dropped)
        {
            let json = &mut json["meshes"][primitive.mesh]["primitives"][primitive.slot];
            self.write_primitive(json, &mut output, primitive, level);
            if !lines.is_empty() && !is_dropped {
                let mut line_primitive = json.clone();
                line_primitive["indices"] = output
                    .add_accessor(&indices_of(lines, level), ELEMENT_ARRAY_BUFFER, false)
                    .into();
                line_primitive["mode"] = gltf::json::mesh::LINES.into();
                line_primitives.push((primitive.mesh, line_primitive));
            }
        }
        for (mesh, line_primitive) in line_primitives {
            json["meshes"][mesh]["primitives"]
                .as_array_mut()
                .into_iter()
                .for_each(|all| all.push(line_primitive.clone()));
        }
        for Primitive { mesh, .. } in &self.primitives {
            remove_index_based_extensions(&mut json["meshes"][mesh]);
        }
        self.unlist_removed_extensions(&mut json);
        self.remove_dropped(&mut json, is_dropped);
        self.add_levels(&mut json, &mut output, chains);
        let mut views_of_files = HashMap::new();
        for (index, media_type, bytes) in &self.document.images {
            let view = *views_of_files.entry(bytes.as_ptr()).or_insert_with(|| {
                let view = output.append_bytes(json!({}), bytes);
                output.views.add(view)
            });
            let image = &mut json["images"][index];
            image.as_object_mut().map(|image| image.remove("uri"));
            image["bufferView"] = view.into();
            image["mimeType"] = media_type.as_str().into();
        }

        json["accessors"] = output
            .accessors
            .finish(&json!({ "componentType": 5126, "type": "SCALAR", "count": 1 }));
        json["bufferViews"] = output.views.finish(&json!({ "buffer": 0, "byteLength": 4 }));
        json["buffers"] = json!([{ "byteLength": output.binary.len() }]);
        super::repair::repair_document(&mut json);
        let text = serde_json::to_vec(&json)?;
        let length = u32::try_from(text.len() + output.binary.len() + 64);
        let length = length.map_err(|_| io::Error::other("a GLB cannot hold more than 4 GiB"))?;
        let header = gltf::binary::Header { magic: *b"glTF", version: 2, length };
        let glb = gltf::Glb { header, json: text.into(), bin: Some(output.binary.into()) };
        glb.to_writer(out).map_err(io::Error::other)
    }

    /// Writes `level`'s vertices and indices to `output`, and points the primitive's `json` at
    /// them.
    pub(super) fn write_primitive(
        &self,
        json: &mut Value,
        output: &mut GlbData,
        primitive: &Primitive,
        level: &TriangleMesh,
    ) {
        for (target, name, elements) in primitive.vertex_data(level, self.is_converted) {
            // The checks on reading have made sure that these are objects.
            let owner = match target {
                Some(target) => &mut json["targets"][target],
                None => &mut json["attributes"],
            };
            owner[&name] = output.add_accessor(&elements, ARRAY_BUFFER, name == "POSITION").into();
        }
        json["indices"] = output
            .add_accessor(&indices_of(&level.indices, level), ELEMENT_ARRAY_BUFFER, false)
            .into();
        json["mode"] = gltf::json::mesh::TRIANGLES.into();
        remove_index_based_extensions(json);
        // The errors baked into the source's primitive do not hold for the new triangles.
        json.get_mut("extras")
            .and_then(Value::as_object_mut)
            .map(|extras| [ERROR_KEY, SELECTION_ERROR_KEY].map(|key| extras.remove(key)));
    }

    /// Takes the extensions that the output no longer uses out of its two lists.
    fn unlist_removed_extensions(&self, json: &mut Value) {
        let meshes = || items(&self.document.json["meshes"]).iter();
        let primitives = meshes().map(|mesh| items(&mesh["primitives"]).len()).sum::<usize>();
        let is_dequantized = self.document.was_compressed && primitives == self.primitives.len();
        let is_unused = |name: &&str| {
            let meshes = items(&json["meshes"]).iter();
            let mut owners =
                meshes.flat_map(|mesh| items(&mesh["primitives"]).iter().chain([mesh]));
            owners.all(|own| own["extensions"][name].is_null())
        };
        let mut removed: Vec<_> = INDEX_BASED_EXTENSIONS.into_iter().filter(is_unused).collect();
        removed.extend(COMPRESSION_EXTENSIONS);
        removed.extend(is_dequantized.then_some("KHR_mesh_quantization"));
        for list in ["extensionsUsed", "extensionsRequired"] {
            let names = json.get_mut(list).and_then(Value::as_array_mut);
            names
                .into_iter()
                .for_each(|all| all.retain(|name| removed.iter().all(|own| name != own)));
        }
    }

    /// Removes the dropped primitives. A mesh must keep its index and at least one primitive, so a
    /// mesh that loses all of them is instead detached from its nodes.
    fn remove_dropped(&self, json: &mut Value, is_dropped: &[bool]) {
        let mut detached = BTreeSet::new();
        for (primitive, _) in self.primitives.iter().zip(is_dropped).filter(|pair| *pair.1).rev() {
            match json["meshes"][primitive.mesh]["primitives"].as_array_mut() {
                Some(list) if list.len() > 1 => drop(list.remove(primitive.slot)),
                _ => drop(detached.insert(primitive.mesh)),
            }
        }
        for node in list_in(json, "nodes")
            .filter(|node| index_in(&node["mesh"]).is_some_and(|mesh| detached.contains(&mesh)))
        {
            node.as_object_mut()
                .map(|node| ["mesh", "skin", "weights"].map(|key| node.remove(key)));
            take_extension(node, "EXT_mesh_gpu_instancing");
        }
    }

    /// Starts the output with all the source's binary data, except that of the replaced primitives.
    fn copy_kept_data(&self) -> Result<GlbData, FormatError> {
        let document = &self.document;
        let free_accessors = self.replaced_accessors();
        let views_of = |index: usize| {
            let accessor = &document.accessors[index];
            let sparse = accessor
                .sparse
                .iter()
                .flat_map(|sparse| [sparse.indices.buffer_view, sparse.values.buffer_view]);
            accessor.buffer_view.into_iter().chain(sparse).map(|view| view.value())
        };
        let mut free_views: BTreeSet<usize> =
            free_accessors.iter().flat_map(|&index| views_of(index)).collect();
        free_views.extend(&document.unused_views);
        let kept: Vec<usize> =
            (0..document.accessors.len()).filter(|index| !free_accessors.contains(index)).collect();
        let images = items(&document.json["images"])
            .iter()
            .filter_map(|image| index_in(&image["bufferView"]));
        let sparse = kept.iter().filter(|&&index| document.accessors[index].sparse.is_some());
        for view in images.chain(sparse.flat_map(|&index| views_of(index))) {
            free_views.remove(&view);
        }

        let slots =
            |key: &str, free| StableArray { items: items(&document.json[key]).to_vec(), free };
        let mut output = GlbData {
            binary: Vec::new(),
            views: slots("bufferViews", free_views.clone()),
            accessors: slots("accessors", free_accessors),
        };
        let mut offsets = HashMap::<_, Value>::new();
        for index in (0..document.view_count()).filter(|index| !free_views.contains(index)) {
            let (mut view, bytes) = (output.views.items[index].take(), document.view(index)?);
            // Views of the same bytes go on sharing them.
            if let Some(offset) = offsets.get(&bytes.as_ptr_range()) {
                (view["buffer"], view["byteOffset"]) = (0.into(), offset.clone());
            } else {
                document.budget.spend(bytes.len(), 1)?;
                view = output.append_bytes(view, bytes);
                offsets.insert(bytes.as_ptr_range(), view["byteOffset"].clone());
            }
            output.views.items[index] = view;
        }
        // A kept accessor that shared a view with a replaced one gets a view of its own.
        for index in kept {
            if let Some(view) = views_of(index).find(|view| free_views.contains(view)) {
                let view = &document.json["bufferViews"][view];
                let is_vertex_data = view["byteStride"].is_u64().then_some(ARRAY_BUFFER.into());
                let view = output.add_view(
                    &Elements::read(document, index)?,
                    view["target"].as_u64().or(is_vertex_data),
                );
                output.accessors.items[index]["bufferView"] = view.into();
                output.accessors.items[index]["byteOffset"] = 0.into();
            }
        }
        Ok(output)
    }

    /// The accessors that only simplified primitives use.
    fn replaced_accessors(&self) -> BTreeSet<usize> {
        let json = &self.document.json;
        let accessors_of = |primitive: &Value| {
            let maps = items(&primitive["targets"]).iter().chain([&primitive["attributes"]]);
            let named = maps.filter_map(Value::as_object).flat_map(|map| map.values());
            named.chain([&primitive["indices"]]).filter_map(index_in).collect::<Vec<_>>()
        };
        let simplified: BTreeSet<_> =
            self.primitives.iter().map(|primitive| (primitive.mesh, primitive.slot)).collect();
        let (mut replaced, mut kept) = (BTreeSet::new(), BTreeSet::new());
        for (mesh, primitives) in items(&json["meshes"]).iter().enumerate() {
            for (slot, primitive) in items(&primitives["primitives"]).iter().enumerate() {
                let set =
                    if simplified.contains(&(mesh, slot)) { &mut replaced } else { &mut kept };
                set.extend(accessors_of(primitive));
            }
        }
        // Optimisers that deduplicate accessors may share them with animations and instancing too.
        let samplers =
            items(&json["animations"]).iter().flat_map(|animation| items(&animation["samplers"]));
        kept.extend(
            samplers
                .flat_map(|sampler| [&sampler["input"], &sampler["output"]])
                .filter_map(index_in),
        );
        let skins = items(&json["skins"]).iter();
        kept.extend(skins.filter_map(|skin| index_in(&skin["inverseBindMatrices"])));
        for node in items(&json["nodes"]) {
            kept.extend(accessors_of(&node["extensions"]["EXT_mesh_gpu_instancing"]));
        }
        &replaced - &kept
    }
}

fn remove_index_based_extensions(owner: &mut Value) {
    INDEX_BASED_EXTENSIONS.iter().for_each(|name| drop(take_extension(owner, name)));
}

/// Encodes indices into `level`'s vertices, in 16 bits if they fit.
fn indices_of(indices: &[u32], level: &TriangleMesh) -> Elements {
    let indices = indices.iter();
    // A type's largest value means primitive restart, so glTF forbids it as an index.
    let (component, bytes) = match level.positions.len() < u16::MAX.into() {
        true => {
            (ComponentType::U16, indices.flat_map(|&index| (index as u16).to_le_bytes()).collect())
        }
        false => (ComponentType::U32, indices.flat_map(|index| index.to_le_bytes()).collect()),
    };
    Elements { format: ElementFormat { component, ..ElementFormat::floats(1) }, bytes }
}
