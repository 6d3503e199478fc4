//! Stands in for the reader of materials without the `pbr` feature: every material is unknown.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::input::FrameCopies;
use crate::{
    mesh::Textures,
    plugin::jobs::{AutoLodJobs, ChainEntry, ChainId},
};

#[derive(SystemParam)]
pub(in crate::plugin) struct MaterialReader;

impl MaterialReader {
    pub fn follow(&mut self, _: &mut AutoLodJobs, _: &Assets<Mesh>) -> Vec<Entity> {
        Vec::new()
    }

    pub fn is_loading_for(&self, _: ChainId) -> bool {
        false
    }

    pub(super) fn textures_for(&mut self, _: &ChainEntry, _: &mut FrameCopies) -> Textures {
        Textures::default()
    }
}
