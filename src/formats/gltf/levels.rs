//! Adds levels of detail to a glTF document with the `MSFT_lod` extension. Each level becomes a
//! mesh and a node, and the source's node lists those nodes. `MSFT_screencoverage` hints tell other
//! programs when to switch.

use std::collections::{BTreeMap, HashMap};

use glam::Vec3;
use serde_json::{Value, json};

use super::{
    Gltf,
    animations::{Animated, moved_nodes, pass_on_morphs},
    index_in, items, push, take_extension,
    write::GlbData,
};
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
        let (moved, mut heirs) = (moved_nodes(json), HashMap::new());
        for node in 0..items(&json["nodes"]).len() {
            let mesh = index_in(&json["nodes"][node]["mesh"]);
            let Some(levels) = mesh.and_then(|mesh| levels_of_mesh.get(&mesh)) else { continue };
            let finest = isolate_mesh(json, node, moved.contains(&Animated::Node(node)));
            let coarser = add_nodes(json, finest, levels);
            heirs.insert(Animated::Node(node), [&[finest], &coarser[..]].concat());
        }
        let is_used = !heirs.is_empty();
        heirs.extend(
            levels_of_mesh.iter().map(|(&mesh, levels)| {
                (Animated::Mesh(mesh), [&[mesh], &levels.meshes[..]].concat())
            }),
        );
        pass_on_morphs(json, &heirs);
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
/// so if `node` has children, a camera or another extension, or `is_animated`, its mesh moves to a
/// new child.
fn isolate_mesh(json: &mut Value, node: usize, is_animated: bool) -> usize {
    let own = &json["nodes"][node];
    let mut extensions = own["extensions"].as_object().into_iter().flat_map(|all| all.keys());
    if own["children"].is_null()
        && own["camera"].is_null()
        && extensions.all(|name| name == INSTANCING)
        && !is_animated
    {
        return node;
    }
    let (own, mut child) = (&mut json["nodes"][node], json!({}));
    for key in ["mesh", "skin", "weights"] {
        if let Some(value) = own.as_object_mut().and_then(|own| own.remove(key)) {
            child[key] = value;
        }
    }
    if let Some(instancing) = take_extension(own, INSTANCING) {
        child["extensions"] = json!({ INSTANCING: instancing });
    }
    let child = push(&mut json["nodes"], child);
    push(&mut json["nodes"][node]["children"], child.into());
    child
}

/// Adds a copy of `node` for each level, and lists the copies in its `MSFT_lod`. Returns those.
fn add_nodes(json: &mut Value, node: usize, levels: &MeshLevels) -> Vec<usize> {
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
    ids
}
