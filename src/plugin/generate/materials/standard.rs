//! Lists the textures of a `StandardMaterial`, and notices when an edit of it or of its images
//! changes that list.

use bevy::{
    asset::{UntypedAssetId, VisitAssetDependencies},
    ecs::system::SystemParam,
    mesh::UvChannel,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::images::is_readable;
use crate::{
    mesh::{AlphaRule, MapKind},
    plugin::jobs::{ImageVersion, MapSource, TextureSet},
};

/// A material whose textures have changed more often than this counts as unknown for good, as one
/// with scrolling UVs or a video does. Chosen by hand. Fewer give up on a texture that an artist
/// reloads, and more search its users in more frames.
const MAX_EDITS: u32 = 8;

type MaterialId = AssetId<StandardMaterial>;

/// What was last read of a material.
struct MaterialRecord {
    textures: TextureSet,
    /// All its images, even those that could not be read.
    images: Vec<AssetId<Image>>,
    edits: u32,
}

/// The materials that tagged entities have, by what the simplifier reads of them.
#[derive(SystemParam)]
pub(super) struct KnownMaterials<'w, 's> {
    materials: Option<Res<'w, Assets<StandardMaterial>>>,
    images: Option<Res<'w, Assets<Image>>>,
    material_events: Option<MessageReader<'w, 's, AssetEvent<StandardMaterial>>>,
    image_events: Option<MessageReader<'w, 's, AssetEvent<Image>>>,
    server: Res<'w, AssetServer>,
    records: Local<'s, HashMap<MaterialId, MaterialRecord>>,
    /// The materials that were found to be loading in this frame.
    loading: Local<'s, HashSet<MaterialId>>,
    /// The number of edits of each image that a record has named.
    image_edits: Local<'s, HashMap<AssetId<Image>, u32>>,
}

impl KnownMaterials<'_, '_> {
    pub fn image(&self, id: AssetId<Image>) -> Option<&Image> {
        self.images.as_ref()?.get(id)
    }

    /// A material's textures, or `None` while it or one of them is loading.
    pub fn textures_of(&mut self, id: MaterialId) -> Option<TextureSet> {
        if !self.records.contains_key(&id) && !self.loading.contains(&id) {
            match self.read(id) {
                Some(record) => _ = self.records.insert(id, record),
                None => _ = self.loading.insert(id),
            }
        }
        self.records.get(&id).map(|record| record.textures.clone())
    }

    /// Reads this frame's asset events, and returns the known materials whose textures have
    /// changed.
    pub fn follow_edits(&mut self) -> HashSet<MaterialId> {
        self.loading.clear();
        let (mut materials, mut images) = (HashSet::new(), HashSet::new());
        for event in self.material_events.iter_mut().flat_map(MessageReader::read) {
            match *event {
                AssetEvent::Added { id } | AssetEvent::Modified { id } => _ = materials.insert(id),
                AssetEvent::Unused { id } => drop(self.records.remove(&id)),
                _ => {}
            }
        }
        for event in self.image_events.iter_mut().flat_map(MessageReader::read) {
            match *event {
                AssetEvent::Added { id } | AssetEvent::Modified { id } => {
                    let Some(edits) = self.image_edits.get_mut(&id) else { continue };
                    *edits = edits.wrapping_add(event.is_modified(id).into());
                    images.insert(id);
                }
                // Another image may be inserted under its id.
                AssetEvent::Removed { id } => {
                    self.image_edits.entry(id).and_modify(|edits| *edits = edits.wrapping_add(1));
                }
                AssetEvent::Unused { id } => drop(self.image_edits.remove(&id)),
                _ => {}
            }
        }
        if !images.is_empty() {
            let has_one =
                |record: &MaterialRecord| record.images.iter().any(|id| images.contains(id));
            materials.extend(self.records.iter().filter(|(_, own)| has_one(own)).map(|(id, _)| id));
        }
        materials.retain(|&id| self.read_again(id));
        materials
    }

    /// Returns whether the material's textures have changed.
    fn read_again(&mut self, id: MaterialId) -> bool {
        let Some(old) = self.records.get(&id).filter(|old| old.edits <= MAX_EDITS) else {
            return false;
        };
        let (textures, edits) = (old.textures.clone(), old.edits);
        let Some(mut new) = self.read(id) else { return self.records.remove(&id).is_some() };
        let has_changed = new.textures != textures;
        new.edits = edits + u32::from(has_changed);
        if new.edits > MAX_EDITS {
            (new.textures, new.images) = default();
        }
        self.records.insert(id, new);
        has_changed
    }

    /// `None` while the material or one of its images is loading.
    fn read(&mut self, id: MaterialId) -> Option<MaterialRecord> {
        let is_loading = |id: UntypedAssetId| self.server.load_state(id).is_loading();
        let mut record = MaterialRecord { textures: default(), images: Vec::new(), edits: 0 };
        let Some(material) = self.materials.as_ref().and_then(|all| all.get(id)) else {
            return (!is_loading(id.untyped())).then_some(record);
        };
        material.visit_dependencies(&mut |image| record.images.extend(image.try_typed().ok()));
        if record.images.iter().any(|image| is_loading(image.untyped())) {
            return None;
        }
        record.images.iter().for_each(|&image| _ = self.image_edits.entry(image).or_default());

        let alpha = match material.alpha_mode {
            AlphaMode::Opaque => AlphaRule::Opaque,
            AlphaMode::Mask(cutoff) => AlphaRule::mask(cutoff),
            _ => AlphaRule::Blend,
        };
        let maps = slots(material).into_iter().filter_map(|(kind, image, channel)| {
            let id = image.as_ref()?.id();
            let is_usable = self.image(id).is_some_and(is_readable);
            // NaN would make the map unlike itself, and so always new.
            (is_usable && material.uv_transform.is_finite()).then(|| MapSource {
                kind,
                image: ImageVersion {
                    id,
                    edits: self.image_edits[&id],
                    alpha: alpha.for_map(kind),
                },
                uv_set: usize::from(*channel == UvChannel::Uv1),
                transform: material.uv_transform,
            })
        });
        let maps: Vec<_> = maps.collect();
        record.textures = TextureSet {
            is_complete: maps.len() == record.images.len(),
            is_masked: maps.iter().any(|map| map.image.alpha != AlphaRule::Opaque),
            is_see_through: alpha != AlphaRule::Opaque || material.specular_transmission > 0.0,
            maps,
        };
        Some(record)
    }
}

/// The textures that are read. Any other, such as a depth map, leaves the set incomplete.
fn slots(material: &StandardMaterial) -> [(MapKind, &Option<Handle<Image>>, &UvChannel); 5] {
    use MapKind::{BaseColor, Emission, Shading};
    [
        (BaseColor, &material.base_color_texture, &material.base_color_channel),
        (Emission, &material.emissive_texture, &material.emissive_channel),
        (Shading, &material.normal_map_texture, &material.normal_map_channel),
        (Shading, &material.metallic_roughness_texture, &material.metallic_roughness_channel),
        (Shading, &material.occlusion_texture, &material.occlusion_channel),
    ]
}
