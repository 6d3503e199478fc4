//! A hook in Bevy's glTF loader for the `MSFT_lod` extension. It gives each primitive the levels
//! that its file holds, as [`HandMadeLods`], so that none are generated.

use std::sync::{Arc, Mutex};

use bevy::{
    asset::LoadContext,
    gltf::{
        GltfAssetLabel, GltfLoaderSettings,
        extensions::{ErasedGltfExtensionHandler, GltfExtensionHandler, GltfExtensionHandlers},
        gltf,
    },
    platform::collections::{HashMap, HashSet},
    prelude::*,
};
use serde_json::Value;

use super::HandMadeLods;
use crate::{
    baked::{ERROR_KEY, EXTENSION, SELECTION_ERROR_KEY},
    gpu::lock,
};

/// Adds the hook to the app's glTF loader, if it has one.
pub(super) fn register(app: &App) {
    let loading = app.world().resource::<LoadingLevels>().clone();
    // Only a file that is being loaded holds the lock, and none is before the app runs.
    if let Some(handlers) = app.world().get_resource::<GltfExtensionHandlers>() {
        match handlers.0.try_write() {
            Some(mut all) => all.push(Box::new(BakedLevelsHandler { levels: default(), loading })),
            None => warn!("baked levels of detail will not load: the glTF loader is in use"),
        }
    }
}

/// The meshes of the baked levels that have yet to arrive in `Assets`.
#[derive(Resource, Clone, Default)]
pub(super) struct LoadingLevels(Arc<Mutex<HashSet<AssetId<Mesh>>>>);

/// Keeps Solari from building acceleration structures for baked levels, which nothing traces. The
/// loader's hooks cannot edit a mesh, so this runs between its arrival and its extraction.
pub(super) fn disable_raytracing(
    loading: Res<LoadingLevels>,
    mut events: MessageReader<AssetEvent<Mesh>>,
    mut meshes: ResMut<Assets<Mesh>>,
) {
    for event in events.read() {
        if let AssetEvent::Added { id } | AssetEvent::Modified { id } | AssetEvent::Unused { id } =
            *event
            && lock(&loading.0).remove(&id)
            && let Some(level) = meshes.get_mut_untracked(id)
        {
            level.enable_raytracing = false;
        }
    }
}

/// Reads the levels when a file is opened, and adds them as each primitive spawns. The loader
/// clones it for each file.
#[derive(Clone)]
struct BakedLevelsHandler {
    /// The coarser levels of each primitive, by the indices of its mesh and of itself.
    levels: HashMap<(usize, usize), Vec<BakedLevel>>,
    loading: LoadingLevels,
}

#[derive(Clone)]
struct BakedLevel {
    /// The index of the glTF mesh that holds the level.
    mesh: usize,
    /// The errors in the primitive's extras, in model units.
    error: Option<f32>,
    selection_error: Option<f32>,
}

impl GltfExtensionHandler for BakedLevelsHandler {
    fn dyn_clone(&self) -> Box<dyn ErasedGltfExtensionHandler> {
        Box::new(self.clone())
    }

    fn on_root(&mut self, _: &mut LoadContext, file: &gltf::Gltf, _: &GltfLoaderSettings) {
        for node in file.nodes() {
            let ids = node.extension_value(EXTENSION).and_then(|lod| lod["ids"].as_array());
            let Some((ids, mesh)) = ids.zip(node.mesh()) else { continue };
            // Only a mesh with the same transform and materials can be swapped in.
            let coarse_mesh = |id: &Value| {
                let coarse = file.nodes().nth(id.as_u64()?.try_into().ok()?)?;
                let is_in_place = coarse.transform().matrix() == node.transform().matrix();
                coarse.mesh().filter(|own| is_in_place && materials(own).eq(materials(&mesh)))
            };
            let coarser: Vec<_> = ids.iter().map_while(coarse_mesh).collect();
            for primitive in mesh.primitives() {
                let baked = levels_of(&primitive, &coarser);
                if !baked.is_empty() {
                    self.levels.entry((mesh.index(), primitive.index())).or_insert(baked);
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
        let Some(baked) = self.levels.get(&(mesh.index(), primitive)) else { return };
        let labels = baked
            .iter()
            .map(|&BakedLevel { mesh, .. }| GltfAssetLabel::Primitive { mesh, primitive });
        let meshes: Vec<_> =
            labels.map(|label| context.get_label_handle(label.to_string())).collect();
        lock(&self.loading.0).extend(meshes.iter().map(Handle::id));
        // Levels from other tools have no errors, and are measured.
        entity.insert(HandMadeLods {
            meshes,
            errors: baked.iter().map(|level| level.error).collect(),
            selection_errors: baked.iter().map(|level| level.selection_error).collect(),
        });
    }
}

fn materials<'a>(mesh: &gltf::Mesh<'a>) -> impl Iterator<Item = Option<usize>> + 'a {
    mesh.primitives().map(|primitive| primitive.material().index())
}

/// The distinct levels of one primitive. A primitive whose chain has ended repeats its last level
/// in the coarser meshes, and those repeats are left out.
fn levels_of(source: &gltf::Primitive, coarser: &[gltf::Mesh]) -> Vec<BakedLevel> {
    let data = |primitive: &gltf::Primitive| {
        let accessors = primitive.attributes().map(|(_, all)| all).chain(primitive.indices());
        accessors.map(|accessor| accessor.index()).collect::<Vec<_>>()
    };
    let mut last = data(source);
    let level = |mesh: &gltf::Mesh| {
        let primitive = mesh.primitives().nth(source.index())?;
        let extras = primitive.extras().as_ref();
        let extras = extras.and_then(|raw| serde_json::from_str::<Value>(raw.get()).ok());
        let [error, selection_error] = [ERROR_KEY, SELECTION_ERROR_KEY]
            .map(|key| Some(extras.as_ref()?[key].as_f64()? as f32));
        let is_new = std::mem::replace(&mut last, data(&primitive)) != last;
        is_new.then_some(BakedLevel { mesh: mesh.index(), error, selection_error })
    };
    coarser.iter().filter_map(level).collect()
}
