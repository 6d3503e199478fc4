//! The *recipe* of a chain (one mesh's levels of detail): everything that decides its levels. Entities
//! with equal recipes share one job and one chain.

use bevy::{math::Affine3A, prelude::*};

use super::{AutoLod, HandMadeLods, bounds::AffineBits};
use crate::Backend;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Recipe {
    /// Levels that are simplified from `mesh`.
    Generated { mesh: AssetId<Mesh>, tag: AutoLod, neighbours: Neighbours },
    /// Levels that the game or a glTF file brings.
    HandMade {
        /// The meshes of the source, and then those of each level.
        levels: Vec<Vec<HandMadeMesh>>,
        /// The `f32` bits of the error of each level after the source. `None` has them measured.
        errors: Option<Vec<u32>>,
        /// The same for the selection errors. `None` selects by `errors`.
        selection_errors: Option<Vec<u32>>,
    },
}

/// One mesh of a hand-made level.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct HandMadeMesh {
    pub mesh: AssetId<Mesh>,
    /// From the mesh's space to that of the source's first mesh.
    pub transform: AffineBits,
}

impl HandMadeMesh {
    pub fn new(mesh: &Handle<Mesh>, transform: Affine3A) -> Self {
        Self { mesh: mesh.id(), transform: transform.into() }
    }
}

/// The other meshes of a model whose AABBs touch a mesh's own. The vertices that it has in common
/// with them are locked, so that no crack opens between their levels.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Neighbours {
    /// The neighbours, sorted.
    Listed(Vec<AssetId<Mesh>>),
    /// There are too many neighbours, or one keeps changing, so the whole border is locked.
    Unlisted,
}

impl Neighbours {
    /// A mesh that touches no other.
    pub const NONE: Self = Self::Listed(Vec::new());

    pub fn listed(&self) -> &[AssetId<Mesh>] {
        match self {
            Self::Listed(meshes) => meshes,
            Self::Unlisted => &[],
        }
    }
}

impl Recipe {
    /// Leaves out what cannot change the levels, so that more entities share them: the trigger, the
    /// switches of drawing, and
    /// the neighbours of a mesh whose border is locked anyway.
    pub fn generated(mesh: &Handle<Mesh>, tag: &AutoLod, neighbours: Neighbours) -> Self {
        Self::Generated {
            mesh: mesh.id(),
            tag: tag.for_chain(),
            neighbours: if tag.lock_border { Neighbours::NONE } else { neighbours },
        }
    }

    /// The recipe of [`HandMadeLods`]. The source is the first of `meshes`.
    pub fn of_handles(meshes: &[Handle<Mesh>], given: &HandMadeLods) -> Self {
        let bits = |errors: &Vec<f32>| errors.iter().map(|error| error.to_bits()).collect();
        let level = |mesh| vec![HandMadeMesh::new(mesh, Affine3A::IDENTITY)];
        Self::HandMade {
            levels: meshes.iter().map(level).collect(),
            errors: given.errors.as_ref().map(bits),
            selection_errors: given.selection_errors.as_ref().map(bits),
        }
    }

    /// The recipe of sibling nodes named `_LOD0`, `_LOD1` and so on.
    pub fn of_nodes(levels: Vec<Vec<HandMadeMesh>>) -> Self {
        Self::HandMade { levels, errors: None, selection_errors: None }
    }

    /// The source, and then any other hand-made mesh.
    pub fn own_meshes(&self) -> impl Iterator<Item = AssetId<Mesh>> {
        let (source, levels) = match self {
            Self::Generated { mesh, .. } => (Some(*mesh), &[][..]),
            Self::HandMade { levels, .. } => (None, &levels[..]),
        };
        source.into_iter().chain(levels.iter().flatten().map(|one| one.mesh))
    }

    /// Every mesh that the job reads: the chain's own, and its neighbours.
    pub fn inputs(&self) -> impl Iterator<Item = AssetId<Mesh>> {
        self.own_meshes().chain(self.neighbours().iter().copied())
    }

    fn neighbours(&self) -> &[AssetId<Mesh>] {
        match self {
            Self::Generated { neighbours, .. } => neighbours.listed(),
            Self::HandMade { .. } => &[],
        }
    }

    /// The back end that is asked for, which need not be the one that runs.
    pub fn backend(&self) -> Backend {
        match self {
            Self::Generated { tag, .. } => tag.backend,
            Self::HandMade { .. } => Backend::Cpu,
        }
    }
}
