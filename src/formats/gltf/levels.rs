//! Adds levels of detail to a glTF document with the `MSFT_lod` extension. Each level becomes a
//! mesh and a node, and the source's node lists those nodes. `MSFT_screencoverage` hints tell other
//! programs when to switch.

use std::collections::BTreeMap;

use glam::Vec3;
use serde_json::{Value, json};

use super::{Gltf, index_in, items, list_in, push, write::GlbData};
use crate::{
    Level,
    baked::{ERROR_KEY, EXTENSION, SELECTION_ERROR_KEY},
};

/// The side of the square screen, in pixels, on which the coverage hints give a screen-space error
/// of one pixel. Chosen by hand as a common screen height, not tuned. A higher value makes other
/// programs keep detail for longer, and a lower one makes their switches visible. The plugin does
/// not use the hints.
const SCREEN_PIXELS: f32 = 1080.0;
/// The one node extension that a coarser node can share with its source.
const INSTANCING: &str = "EXT_mesh_gpu_instancing";

/// The levels that were added for one glTF mesh.
struct MeshLevels {
    /// The index of each level's mesh, finest first.
    meshes: Vec<usize>,
    /// For the source and each level, the fraction of the screen's area below which the next level
    /// takes over: `min(1, (diagonal / next_error / SCREEN_PIXELS)²)`. The last is 0.
    coverages: Vec<f32>,
}

impl Gltf {
    /// Whether any node has `MSFT_lod`.
    pub fn has_levels(&self) -> bool {
        let nodes = items(&self.document.json["nodes"]);
        nodes.iter().any(|node| !node["extensions"][EXTENSION].is_null())
    }

    /// Adds the levels' meshes and nodes to `json`. `chains` has a chain for each piece, or is
    /// empty.
    pub(super) fn add_levels(&self, json: &mut Value, output: &mut GlbData, chains: &[Vec<Level>]) {
        let mut pieces_of = BTreeMap::<usize, Vec<usize>>::new();
        for piece in (0..chains.len()).filter(|&piece| !chains[piece].is_empty()) {
            pieces_of.entry(self.primitives[piece].mesh).or_default().push(piece);
        }
        let levels_of_mesh: BTreeMap<_, _> = (pieces_of.iter())
            .map(|(&mesh, pieces)| (mesh, self.add_meshes(json, output, mesh, pieces, chains)))
            .collect();
        let mut is_used = false;
        for node in 0..items(&json["nodes"]).len() {
            if let Some(levels) =
                index_in(&json["nodes"][node]["mesh"]).and_then(|mesh| levels_of_mesh.get(&mesh))
            {
                let node = isolate_mesh(json, node);
                add_nodes(json, node, levels);
                is_used = true;
            }
        }
        if is_used && !items(&json["extensionsUsed"]).contains(&EXTENSION.into()) {
            push(&mut json["extensionsUsed"], EXTENSION.into());
        }
    }

    /// Adds a copy of `mesh` for each level. `pieces` are its primitives that have chains; one
    /// whose chain is shorter than the others repeats its last level.
    fn add_meshes(
        &self,
        json: &mut Value,
        output: &mut GlbData,
        mesh: usize,
        pieces: &[usize],
        chains: &[Vec<Level>],
    ) -> MeshLevels {
        let finest = pieces.iter().flat_map(|&piece| chains[piece][0].mesh.positions());
        let (low, high) = finest.fold((Vec3::MAX, Vec3::MIN), |(low, high), &position| {
            (low.min(position.into()), high.max(position.into()))
        });
        let (mut levels, mut error) = (MeshLevels { meshes: vec![], coverages: vec![] }, 0f32);
        let (mut coarse, name) =
            (json["meshes"][mesh].clone(), json["meshes"][mesh]["name"].clone());
        for level_index in 0..pieces.iter().map(|&piece| chains[piece].len()).max().unwrap_or(0) {
            for &piece in pieces {
                let Some(level) = chains[piece].get(level_index) else { continue };
                let primitive = &self.primitives[piece];
                let slot = &mut coarse["primitives"][primitive.slot];
                self.write_primitive(slot, output, primitive, &level.mesh);
                if !slot["extras"].is_object() {
                    slot["extras"] = json!({});
                }
                slot["extras"][ERROR_KEY] = level.visible_error.into();
                slot["extras"][SELECTION_ERROR_KEY] = level.selection_error.into();
                error = error.max(level.selection_error);
            }
            if let Some(name) = name.as_str() {
                coarse["name"] = format!("{name}_LOD{}", level_index + 1).into();
            }
            levels.meshes.push(push(&mut json["meshes"], coarse.clone()));
            levels.coverages.push((low.distance(high) / error / SCREEN_PIXELS).powi(2).min(1.0));
        }
        // Below the last coverage a node is culled, so 0 keeps the coarsest level visible.
        levels.coverages.push(0.0);
        levels
    }
}

/// Returns a node that only draws `node`'s mesh. `MSFT_lod` replaces a whole node with its subtree,
/// so if `node` has children, a camera, another extension or an animated transform, its mesh moves
/// to a new child.
fn isolate_mesh(json: &mut Value, node: usize) -> usize {
    let own = &json["nodes"][node];
    let channels = || items(&json["animations"]).iter().flat_map(|all| items(&all["channels"]));
    let animates_transform = |channel: &Value| {
        channel["target"]["node"] == node && channel["target"]["path"] != "weights"
    };
    let mut extensions = own["extensions"].as_object().into_iter().flat_map(|all| all.keys());
    if own["children"].is_null()
        && own["camera"].is_null()
        && extensions.all(|name| name == INSTANCING)
        && !channels().any(animates_transform)
    {
        return node;
    }
    let (own, mut child) = (&mut json["nodes"][node], json!({}));
    for key in ["mesh", "skin", "weights"] {
        if let Some(value) = own.as_object_mut().and_then(|own| own.remove(key)) {
            child[key] = value;
        }
    }
    let extensions = own.get_mut("extensions").and_then(Value::as_object_mut);
    if let Some(instancing) = extensions.and_then(|all| all.remove(INSTANCING)) {
        child["extensions"] = json!({ INSTANCING: instancing });
    }
    let child = push(&mut json["nodes"], child);
    push(&mut json["nodes"][node]["children"], child.into());
    for channel in list_in(json, "animations").flat_map(|animation| list_in(animation, "channels"))
    {
        if channel["target"]["node"] == node && channel["target"]["path"] == "weights" {
            channel["target"]["node"] = child.into();
        }
        if let Some(pointer) =
            channel.pointer_mut("/target/extensions/KHR_animation_pointer/pointer")
            && *pointer == format!("/nodes/{node}/weights")
        {
            *pointer = format!("/nodes/{child}/weights").into();
        }
    }
    child
}

/// Adds a copy of `node` for each level, and lists the copies in its `MSFT_lod`.
fn add_nodes(json: &mut Value, node: usize, levels: &MeshLevels) {
    let mut coarse = json["nodes"][node].clone();
    coarse.as_object_mut().map(|coarse| ["name", "extras"].map(|key| coarse.remove(key)));
    let add = |&mesh: &usize| {
        coarse["mesh"] = mesh.into();
        push(&mut json["nodes"], coarse.clone())
    };
    let ids: Vec<usize> = levels.meshes.iter().map(add).collect();
    let own = &mut json["nodes"][node];
    if !own["extensions"].is_object() {
        own["extensions"] = json!({});
    }
    own["extensions"][EXTENSION] = json!({ "ids": ids });
    if own["extras"].is_null() || own["extras"].is_object() {
        own["extras"]["MSFT_screencoverage"] = json!(levels.coverages);
    }
}
