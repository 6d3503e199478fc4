//! Gives the meshes of a glTF scene the levels that its file holds, as hand-made ones.

use bevy::{
    asset::LoadContext,
    gltf::{
        GltfAssetLabel, GltfLoaderSettings,
        extensions::{ErasedGltfExtensionHandler, GltfExtensionHandler, GltfExtensionHandlers},
        gltf,
    },
    platform::collections::HashMap,
    prelude::*,
};
use serde_json::Value;

use super::HandMadeLods;
use crate::baked::{ERROR_KEY, EXTENSION};

pub(super) fn register(app: &App) {
    // Only a file that is being loaded holds the lock, and none is before the app runs.
    if let Some(handlers) = app.world().get_resource::<GltfExtensionHandlers>() {
        match handlers.0.try_write() {
            Some(mut all) => all.push(Box::new(Handler::default())),
            None => warn!("baked levels of detail will not load: the glTF loader is in use"),
        }
    }
}

/// The loader makes a copy for each file.
#[derive(Clone, Default)]
struct Handler {
    /// By the indices of a mesh and its primitive.
    ladders: HashMap<(usize, usize), Vec<Rung>>,
}

#[derive(Clone)]
struct Rung {
    mesh: usize,
    error: Option<f32>,
}

impl GltfExtensionHandler for Handler {
    fn dyn_clone(&self) -> Box<dyn ErasedGltfExtensionHandler> {
        Box::new(self.clone())
    }

    fn on_root(&mut self, _: &mut LoadContext, file: &gltf::Gltf, _: &GltfLoaderSettings) {
        for node in file.nodes() {
            let ids = node.extension_value(EXTENSION).and_then(|lod| lod["ids"].as_array());
            let Some((ids, mesh)) = ids.zip(node.mesh()) else { continue };
            // Only a mesh that is drawn in the same place and way can be swapped in.
            let stand_in = |id: &Value| {
                let coarse = file.nodes().nth(id.as_u64()?.try_into().ok()?)?;
                let is_in_place = coarse.transform().matrix() == node.transform().matrix();
                coarse.mesh().filter(|own| is_in_place && materials(own).eq(materials(&mesh)))
            };
            let coarser: Vec<_> = ids.iter().map_while(stand_in).collect();
            for primitive in mesh.primitives() {
                let rungs = rungs_of(&primitive, &coarser);
                if !rungs.is_empty() {
                    self.ladders.entry((mesh.index(), primitive.index())).or_insert(rungs);
                }
            }
        }
    }

    fn on_spawn_mesh_and_material(
        &mut self,
        context: &mut LoadContext,
        primitive: &gltf::Primitive,
        mesh: &gltf::Mesh,
        _: &gltf::Material,
        entity: &mut EntityWorldMut,
        _: &str,
    ) {
        let primitive = primitive.index();
        let Some(rungs) = self.ladders.get(&(mesh.index(), primitive)) else { return };
        let labels =
            rungs.iter().map(|&Rung { mesh, .. }| GltfAssetLabel::Primitive { mesh, primitive });
        let meshes = labels.map(|label| context.get_label_handle(label.to_string())).collect();
        // Those of other tools have none, and are measured.
        entity
            .insert(HandMadeLods { meshes, errors: rungs.iter().map(|rung| rung.error).collect() });
    }
}

fn materials<'a>(mesh: &gltf::Mesh<'a>) -> impl Iterator<Item = Option<usize>> + 'a {
    mesh.primitives().map(|primitive| primitive.material().index())
}

/// A primitive whose chain has ended repeats its last level.
fn rungs_of(source: &gltf::Primitive, coarser: &[gltf::Mesh]) -> Vec<Rung> {
    let data = |primitive: &gltf::Primitive| {
        let accessors = primitive.attributes().map(|(_, all)| all).chain(primitive.indices());
        accessors.map(|accessor| accessor.index()).collect::<Vec<_>>()
    };
    let mut last = data(source);
    let rung = |mesh: &gltf::Mesh| {
        let primitive = mesh.primitives().nth(source.index())?;
        let extras = primitive.extras().as_ref();
        let extras = extras.and_then(|raw| serde_json::from_str::<Value>(raw.get()).ok());
        let error = extras.and_then(|extras| extras[ERROR_KEY].as_f64()).map(|error| error as f32);
        let is_new = std::mem::replace(&mut last, data(&primitive)) != last;
        is_new.then_some(Rung { mesh: mesh.index(), error })
    };
    coarser.iter().filter_map(rung).collect()
}
