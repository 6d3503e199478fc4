//! What decides a chain. Entities with equal recipes share one.

use bevy::{math::Affine3A, prelude::*};

use crate::{
    Backend,
    plugin::{AutoLod, LodTrigger, bounds::AffineBits, track::Neighbours},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::plugin) enum Recipe {
    Generated {
        mesh: AssetId<Mesh>,
        tag: AutoLod,
        neighbours: Neighbours,
    },
    /// The source comes first. The errors, as bits, are those of the levels after it.
    HandMade {
        levels: Vec<Vec<Piece>>,
        errors: Option<Vec<u32>>,
    },
}

/// One mesh of a hand-made level.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::plugin) struct Piece {
    pub mesh: AssetId<Mesh>,
    pub transform: AffineBits,
}

impl Piece {
    pub fn new(mesh: &Handle<Mesh>, transform: Affine3A) -> Self {
        Self { mesh: mesh.id(), transform: transform.into() }
    }
}

impl Recipe {
    pub fn generated(mesh: &Handle<Mesh>, tag: &AutoLod, neighbours: Neighbours) -> Self {
        Self::Generated {
            mesh: mesh.id(),
            tag: tag.clone().with_trigger(LodTrigger::OnLoad),
            neighbours: if tag.lock_border { Neighbours::NONE } else { neighbours },
        }
    }

    pub fn of_handles(meshes: &[Handle<Mesh>], errors: Option<&[f32]>) -> Self {
        Self::HandMade {
            levels: meshes.iter().map(|mesh| vec![Piece::new(mesh, Affine3A::IDENTITY)]).collect(),
            errors: errors.map(|errors| errors.iter().map(|error| error.to_bits()).collect()),
        }
    }

    pub fn of_nodes(levels: Vec<Vec<Piece>>) -> Self {
        Self::HandMade { levels, errors: None }
    }

    pub(super) fn neighbours(&self) -> &[AssetId<Mesh>] {
        match self {
            Self::Generated { neighbours, .. } => neighbours.listed(),
            Self::HandMade { .. } => &[],
        }
    }

    pub(super) fn backend(&self) -> Backend {
        match self {
            Self::Generated { tag, .. } => tag.backend,
            Self::HandMade { .. } => Backend::Cpu,
        }
    }
}
