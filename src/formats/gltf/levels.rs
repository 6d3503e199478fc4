//! Adds chains to a document, as `MSFT_lod` describes them.

use std::collections::BTreeMap;

use glam::Vec3;
use serde_json::{Value, json};

use super::{Gltf, index_in, items, list_in, push, write::Output};
use crate::{
    Level,
    baked::{ERROR_KEY, EXTENSION},
};

/// Other programs switch by the share of the screen that a node covers. The hints that they get are
/// for an error of one pixel, on a square screen of this many.
const SCREEN_PIXELS: f32 = 1080.0;
const INSTANCING: &str = "EXT_mesh_gpu_instancing";

/// The coarser meshes that stand for one.
struct Ladder {
    meshes: Vec<usize>,
    coverages: Vec<f32>,
}

impl Gltf {
    pub fn has_levels(&self) -> bool {
        let nodes = items(&self.document.json["nodes"]);
        nodes.iter().any(|node| !node["extensions"][EXTENSION].is_null())
    }

    /// `chains` has one for each piece, or none at all.
    pub(super) fn add_levels(&self, json: &mut Value, output: &mut Output, chains: &[Vec<Level>]) {
        let mut pieces_of = BTreeMap::<usize, Vec<usize>>::new();
        for piece in (0..chains.len()).filter(|&piece| !chains[piece].is_empty()) {
            pieces_of.entry(self.primitives[piece].mesh).or_default().push(piece);
        }
        let ladders: BTreeMap<_, _> = (pieces_of.iter())
            .map(|(&mesh, pieces)| (mesh, self.add_meshes(json, output, mesh, pieces, chains)))
            .collect();
        let mut is_used = false;
        for node in 0..items(&json["nodes"]).len() {
            if let Some(ladder) =
                index_in(&json["nodes"][node]["mesh"]).and_then(|at| ladders.get(&at))
            {
                let node = isolate(json, node);
                add_nodes(json, node, ladder);
                is_used = true;
            }
        }
        if is_used && !items(&json["extensionsUsed"]).contains(&EXTENSION.into()) {
            push(&mut json["extensionsUsed"], EXTENSION.into());
        }
    }

    /// A primitive whose chain has ended repeats its last level.
    fn add_meshes(
        &self,
        json: &mut Value,
        output: &mut Output,
        mesh: usize,
        pieces: &[usize],
        chains: &[Vec<Level>],
    ) -> Ladder {
        let finest = pieces.iter().flat_map(|&piece| chains[piece][0].mesh.positions());
        let (low, high) = finest.fold((Vec3::MAX, Vec3::MIN), |(low, high), &at| {
            (low.min(at.into()), high.max(at.into()))
        });
        let (mut ladder, mut error) = (Ladder { meshes: vec![], coverages: vec![] }, 0f32);
        let (mut coarse, name) =
            (json["meshes"][mesh].clone(), json["meshes"][mesh]["name"].clone());
        for step in 0..pieces.iter().map(|&piece| chains[piece].len()).max().unwrap_or(0) {
            for &piece in pieces {
                let Some(level) = chains[piece].get(step) else { continue };
                let primitive = &self.primitives[piece];
                let slot = &mut coarse["primitives"][primitive.slot];
                self.fill(slot, output, primitive, &level.mesh);
                if !slot["extras"].is_object() {
                    slot["extras"] = json!({});
                }
                slot["extras"][ERROR_KEY] = level.visible_error.into();
                error = error.max(level.visible_error);
            }
            if let Some(name) = name.as_str() {
                coarse["name"] = format!("{name}_LOD{}", step + 1).into();
            }
            ladder.meshes.push(push(&mut json["meshes"], coarse.clone()));
            ladder.coverages.push((low.distance(high) / error / SCREEN_PIXELS).powi(2).min(1.0));
        }
        // The last is where nothing is drawn any more.
        ladder.coverages.push(0.0);
        ladder
    }
}

/// A coarser node replaces a node with all that hangs on it. So a mesh on a node that has other
/// duties moves to a new child, which is returned.
fn isolate(json: &mut Value, node: usize) -> usize {
    let own = &json["nodes"][node];
    let channels = || items(&json["animations"]).iter().flat_map(|all| items(&all["channels"]));
    let moves = |channel: &Value| {
        channel["target"]["node"] == node && channel["target"]["path"] != "weights"
    };
    let mut extensions = own["extensions"].as_object().into_iter().flat_map(|all| all.keys());
    if own["children"].is_null()
        && own["camera"].is_null()
        && extensions.all(|name| name == INSTANCING)
        && !channels().any(moves)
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
    if let Some(copies) = extensions.and_then(|all| all.remove(INSTANCING)) {
        child["extensions"] = json!({ INSTANCING: copies });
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

fn add_nodes(json: &mut Value, node: usize, ladder: &Ladder) {
    let mut coarse = json["nodes"][node].clone();
    coarse.as_object_mut().map(|coarse| ["name", "extras"].map(|key| coarse.remove(key)));
    let add = |&mesh: &usize| {
        coarse["mesh"] = mesh.into();
        push(&mut json["nodes"], coarse.clone())
    };
    let ids: Vec<usize> = ladder.meshes.iter().map(add).collect();
    let own = &mut json["nodes"][node];
    if !own["extensions"].is_object() {
        own["extensions"] = json!({});
    }
    own["extensions"][EXTENSION] = json!({ "ids": ids });
    if own["extras"].is_null() || own["extras"].is_object() {
        own["extras"]["MSFT_screencoverage"] = json!(ladder.coverages);
    }
}
