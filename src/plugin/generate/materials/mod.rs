//! Follows the `StandardMaterial` of each tagged entity, tells its chain (one mesh's levels of
//! detail) which textures it is made for, and copies previews of those for jobs.

mod images;
mod standard;

use std::sync::Arc;

use bevy::{
    ecs::{entity_disabling::Disabled, system::SystemParam},
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use self::standard::KnownMaterials;
use super::input::FrameCopies;
use crate::{
    mesh::{TextureMap, TexturePreview, Textures},
    plugin::{
        AutoLodState,
        changes::ChangesAndRemovals,
        jobs::{AutoLodJobs, ChainEntry, ChainId, ImageVersion, JobState, MapSource, TextureSet},
        recipe::Recipe,
    },
};

/// What making one preview counts against a frame's budget for copies. Its reads are scattered, so
/// it is charged eight times the bytes of the largest preview. An estimate, not tuned.
const PREVIEW_COST: usize = 2 << 20;
/// The cache of previews is emptied once it has more than this, which is up to 16 MiB. Chosen by
/// hand. With fewer, a large scene copies its atlases again and again.
const MAX_PREVIEWS: usize = 64;

type Material = MeshMaterial3d<StandardMaterial>;
type Managed = (With<AutoLodState>, Allow<Disabled>);

/// Reads materials and their images.
#[derive(SystemParam)]
pub(in crate::plugin) struct MaterialReader<'w, 's> {
    changes: ChangesAndRemovals<'w, 's, Material, With<AutoLodState>>,
    entities: Query<'w, 's, (Entity, &'static Material), Managed>,
    enabled: RemovedComponents<'w, 's, Disabled>,
    known: KnownMaterials<'w, 's>,
    /// The entities whose material is still loading, and their chains.
    loading: Local<'s, (Vec<Entity>, HashSet<ChainId>)>,
    /// Kept while any job is pending, since many meshes share an atlas.
    previews: Local<'s, HashMap<ImageVersion, Option<Arc<TexturePreview>>>>,
}

impl MaterialReader<'_, '_> {
    /// Brings the chains up to date with their users' materials. Returns the entities that have got
    /// or lost a material.
    pub fn follow(&mut self, jobs: &mut AutoLodJobs, meshes: &Assets<Mesh>) -> Vec<Entity> {
        if jobs.pending() == 0 || self.previews.len() > MAX_PREVIEWS {
            self.previews.clear();
        }
        let mut swapped = Vec::new();
        self.changes.list(&mut swapped);
        // Queries miss whatever happens to an entity while it is disabled.
        swapped.extend(self.enabled.read());
        let mut entities = [&swapped[..], &jobs.new_users, &self.loading.0].concat();
        jobs.new_users.clear();
        *self.loading = default();
        let edited = self.known.follow_edits();
        if !edited.is_empty() {
            let users = self.entities.iter().filter(|(_, own)| edited.contains(&own.id()));
            entities.extend(users.map(|(entity, _)| entity));
        }

        let mut outdated = HashSet::new();
        for entity in entities {
            let Some(chain) = jobs.chain_of(entity) else { continue };
            let Some(entry) = jobs.entries.get(&chain).filter(|entry| reads_materials(entry))
            else {
                continue;
            };
            match self.textures_of(entity) {
                Some(set) if entry.materials.serves(&set) => {}
                Some(_) => _ = outdated.insert(chain),
                None => {
                    self.loading.0.push(entity);
                    self.loading.1.insert(chain);
                }
            }
        }
        outdated.into_iter().for_each(|chain| self.update(chain, jobs, meshes));
        swapped
    }

    /// Whether a chain's job should wait, since a user's material or texture is still loading.
    pub fn is_loading_for(&self, chain: ChainId) -> bool {
        self.loading.1.contains(&chain)
    }

    /// The textures of an entity's material, or `None` while those are loading.
    fn textures_of(&mut self, entity: Entity) -> Option<TextureSet> {
        match self.entities.get(entity) {
            Ok((_, material)) => self.known.textures_of(material.id()),
            Err(_) => Some(TextureSet::default()),
        }
    }

    fn update(&mut self, chain: ChainId, jobs: &mut AutoLodJobs, meshes: &Assets<Mesh>) {
        let Some(entry) = jobs.entries.get_mut(&chain) else { return };
        let was_read = entry.has_job() || matches!(entry.state(), JobState::Ready);
        let sets = entry.users.iter().filter_map(|&user| self.textures_of(user));
        let is_outdated = entry.materials.update(sets, was_read);
        // Levels for another material are better than none.
        let source = entry.input(entry.meshes[0].id(), meshes);
        if is_outdated && source.is_some_and(|mesh| mesh.try_attributes().is_ok()) {
            jobs.improve(chain);
        }
    }

    /// The previews for an entry's job. An image that cannot be read leaves the set incomplete.
    pub(super) fn textures_for(
        &mut self,
        entry: &ChainEntry,
        copies: &mut FrameCopies,
    ) -> Textures {
        let TextureSet { maps: sources, is_complete, is_masked, is_see_through } =
            entry.materials.union();
        let maps = sources.iter().filter_map(|&MapSource { kind, image, uv_set, transform }| {
            let preview = self.previews.entry(image).or_insert_with(|| {
                copies.bytes += PREVIEW_COST;
                images::preview(self.known.image(image.id)?, image.alpha).map(Arc::new)
            });
            Some(TextureMap { kind, preview: preview.clone()?, uv_set, transform })
        });
        let maps: Vec<_> = maps.collect();
        let has_all = maps.len() == sources.len();
        Textures {
            maps,
            is_complete: is_complete && has_all,
            is_masked: is_masked && has_all,
            is_see_through,
        }
    }
}

fn reads_materials(entry: &ChainEntry) -> bool {
    matches!(&entry.recipe, Recipe::Generated { tag, .. } if !tag.ignores_materials)
}
