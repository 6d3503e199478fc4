//! Tells the game that levels of detail are ready or have failed: a buffered message for each chain
//! (one mesh's sequence of levels), and an observer event for each mesh entity.

use std::time::Duration;

use bevy::prelude::*;

use super::LodChain;

/// A message for each chain that is ready or has failed, whether or not an entity uses it.
#[derive(Message, Clone, Debug, Reflect)]
#[type_path = "bevy_autolod::plugin::events"]
#[non_exhaustive]
pub enum AutoLodEvent {
    /// The chain is in `Assets<LodChain>`. This is sent again after each edit of the source mesh.
    #[non_exhaustive]
    Ready {
        /// The chain.
        chain: AssetId<LodChain>,
        /// The chain's source mesh.
        mesh: AssetId<Mesh>,
        /// The time since the job started, including the frames in which it waited for the GPU.
        duration: Duration,
    },
    /// There will be no levels until the mesh changes. The source mesh is still drawn.
    #[non_exhaustive]
    Failed {
        /// The chain.
        chain: AssetId<LodChain>,
        /// The chain's source mesh.
        mesh: AssetId<Mesh>,
        /// The cause, as in the logged warning.
        reason: String,
    },
}

/// Triggered on a mesh entity when it gets its levels, even if they were ready before it spawned.
/// It bubbles up, so an observer on a scene's root runs for each mesh.
#[derive(EntityEvent, Clone, Debug, Reflect)]
#[entity_event(propagate, auto_propagate)]
#[type_path = "bevy_autolod::plugin::events"]
#[non_exhaustive]
pub struct LodReady {
    /// The entity that is observed. The mesh entity is `On::original_event_target`.
    pub entity: Entity,
    /// The chain, which is already in `Assets<LodChain>`.
    pub chain: AssetId<LodChain>,
}

/// Triggered on a mesh entity instead of [`LodReady`] when its levels cannot be generated. It
/// bubbles up.
#[derive(EntityEvent, Clone, Debug, Reflect)]
#[entity_event(propagate, auto_propagate)]
#[type_path = "bevy_autolod::plugin::events"]
#[non_exhaustive]
pub struct LodFailed {
    /// The entity that is observed. The mesh entity is `On::original_event_target`.
    pub entity: Entity,
    /// The cause, as in the logged warning.
    pub reason: String,
}
