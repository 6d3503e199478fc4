//! Streams patches to the device. A patch is *resident*, as a mesh asset, for as long as any entity's
//! cut has it.

use std::sync::{Arc, Weak};

use bevy::{
    asset::RenderAssetUsages, ecs::system::SystemParam, platform::collections::HashMap, prelude::*,
};

use crate::plugin::{
    convert::size_of_mesh,
    patch_set::PatchSet,
    renderer::{Renderer, Upload},
    upload_budget::UploadBudget,
};

pub(super) struct ResidentPatch {
    /// In [`PatchSet::meshes`].
    pub index: usize,
    pub mesh: Handle<Mesh>,
    /// `None` if it needs no wait: the renderer uploads it in the frame in which it is added.
    upload: Option<Upload>,
}

/// A set, and for each of its patches the asset if there is one.
type Residents = (Weak<PatchSet>, Vec<Weak<ResidentPatch>>);

#[derive(SystemParam)]
pub(super) struct Streamer<'w, 's> {
    meshes: ResMut<'w, Assets<Mesh>>,
    budget: ResMut<'w, UploadBudget>,
    renderer: Res<'w, Renderer>,
    /// By the set's address.
    residents: Local<'s, HashMap<usize, Residents>>,
}

impl Streamer<'_, '_> {
    /// Returns whether the renderer may lack patches that it has been given, after an error. All are
    /// then added anew.
    pub fn begin_frame(&mut self) -> bool {
        let has_lost_meshes = self.renderer.has_new_device || self.renderer.skipped.is_some();
        self.residents.retain(|_, (set, _)| set.strong_count() > 0 && !has_lost_meshes);
        has_lost_meshes
    }

    /// Extends `resident` with the rest of `wanted`, as far as the frame's budget allows. Returns
    /// whether the device has them all.
    pub fn stream(
        &mut self,
        set: &Arc<PatchSet>,
        wanted: &[usize],
        resident: &mut Vec<Arc<ResidentPatch>>,
    ) -> bool {
        let entry = self.residents.entry(Arc::as_ptr(set).addr());
        let (_, known) = entry.or_insert_with(|| {
            (Arc::downgrade(set), set.meshes.iter().map(|_| Weak::new()).collect())
        });
        for &index in &wanted[resident.len()..] {
            let mesh = &set.meshes[index];
            let patch = match known[index].upgrade() {
                Some(patch) => patch,
                None if self.budget.try_spend(size_of_mesh(mesh)) => {
                    let will_upload = mesh.asset_usage.contains(RenderAssetUsages::RENDER_WORLD);
                    let mesh = self.meshes.add(mesh.clone());
                    let upload =
                        self.renderer.follow_upload(will_upload.then(|| mesh.id()).into_iter());
                    let patch = Arc::new(ResidentPatch { index, mesh, upload });
                    known[index] = Arc::downgrade(&patch);
                    patch
                }
                None => return false,
            };
            resident.push(patch);
        }
        resident
            .iter()
            .flat_map(|patch| &patch.upload)
            .all(|upload| self.renderer.has_received(upload))
    }
}
