//! A patch hierarchy: levels of detail that vary within one mesh, with no cracks between them.
//!
//! The mesh is partitioned into *patches*. Neighbouring patches form a *group*, which is halved with
//! its *rim* (the points that it shares with other groups) locked, and partitioned again. The next
//! *layer* of groups straddles those rims, so they are reduced in turn. See Cignoni and others,
//! *Batched multi triangulation*.
//!
//! This folder has the structure and its bookkeeping. `simplify` runs the jobs that halve groups.

mod builder;
mod grouping;
mod partition;

use std::ops::Range;

pub(crate) use self::builder::{GroupErrors, HalvedGroup, HierarchyBuilder};
use crate::TriangleMesh;

/// The triangles that a patch should have. Fewer follow the camera more closely, and more need
/// fewer entities and draw calls. Chosen by hand.
pub(crate) const PATCH_TRIANGLES: usize = 2048;
/// The triangles that a group should have. In a smaller one more of them are locked at the rim, and
/// a larger one has the same detail over a wider range of distances. Chosen by hand.
pub(crate) const GROUP_TRIANGLES: usize = 8 * PATCH_TRIANGLES;

/// Levels of detail that vary within one mesh, made by
/// [`Simplifier::hierarchy`](crate::Simplifier::hierarchy).
///
/// It is a directed acyclic graph. Each [`PatchGroup`] can replace some neighbouring patches with
/// coarser ones that have the same rim. A *cut* is a set of patches that covers the mesh once, and
/// every cut is free of cracks.
///
/// ```
/// use bevy_autolod::{PatchHierarchy, TriangleMesh};
///
/// /// The meshes to draw for a camera whose pixels are `slope` across at a distance of one.
/// fn visible(hierarchy: &PatchHierarchy, eye: [f32; 3], slope: f32) -> Vec<&TriangleMesh> {
///     let cut = hierarchy.cut(|group| group.selection_error < slope * group.distance_to(eye));
///     cut.into_iter().map(|index| &hierarchy.patches()[index]).collect()
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct PatchHierarchy {
    pub(crate) patches: Vec<TriangleMesh>,
    pub(crate) groups: Vec<PatchGroup>,
}

/// Some neighbouring patches of a [`PatchHierarchy`], and the coarser ones that can replace them.
///
/// Its errors are at least those of the groups that made its fine patches, and its bounds contain
/// theirs. So whenever it is good enough for a camera, they are too.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PatchGroup {
    /// The patches that are replaced, as indices into [`PatchHierarchy::patches`].
    pub fine: Vec<usize>,
    /// The patches that replace them, with about half their triangles.
    pub coarse: Range<usize>,
    /// The coarse patches' largest change from the source, as
    /// [`Level::visible_error`](crate::Level::visible_error). It is the sum over the halvings that
    /// led to them, so it errs on the high side.
    pub error: f32,
    /// The distance to choose the coarse patches by, as
    /// [`Level::selection_error`](crate::Level::selection_error).
    pub selection_error: f32,
    /// The lowest and the highest corner of an AABB around its patches.
    pub bounds: [[f32; 3]; 2],
}

impl PatchGroup {
    /// The distance from a point to the [`bounds`](Self::bounds), which is zero inside them.
    pub fn distance_to(&self, point: [f32; 3]) -> f32 {
        self.offset_to(point.into()).length()
    }

    /// How far a point lies outside the bounds, along each axis.
    pub(crate) fn offset_to(&self, point: glam::Vec3A) -> glam::Vec3A {
        let [low, high] = self.bounds.map(glam::Vec3A::from);
        (low - point).max(point - high).max(glam::Vec3A::ZERO)
    }
}

impl PatchHierarchy {
    /// All patches, each with the source's attributes. Those of the source itself come first, and
    /// then the coarse patches of each group.
    pub fn patches(&self) -> &[TriangleMesh] {
        &self.patches
    }

    /// The groups. Each comes after those that made its fine patches.
    pub fn groups(&self) -> &[PatchGroup] {
        &self.groups
    }

    /// The coarsest cut that uses only groups for which `is_good_enough` holds, as ascending
    /// indices into [`patches`](Self::patches). It is free of cracks whatever that function says.
    pub fn cut(&self, mut is_good_enough: impl FnMut(&PatchGroup) -> bool) -> Vec<usize> {
        cut(&self.groups, self.patches.len(), |index| is_good_enough(&self.groups[index]))
    }
}

/// See [`PatchHierarchy::cut`]. `is_good_enough` takes a group's index. It is asked only if the
/// group's fine patches are all in the cut so far, and its answer is then followed.
pub(crate) fn cut(
    groups: &[PatchGroup],
    patch_count: usize,
    mut is_good_enough: impl FnMut(usize) -> bool,
) -> Vec<usize> {
    let mut is_in_cut = vec![false; patch_count];
    is_in_cut[..groups.first().map_or(patch_count, |first| first.coarse.start)].fill(true);
    for (index, group) in groups.iter().enumerate() {
        if group.fine.iter().all(|&patch| is_in_cut[patch]) && is_good_enough(index) {
            group.fine.iter().for_each(|&patch| is_in_cut[patch] = false);
            is_in_cut[group.coarse.clone()].fill(true);
        }
    }
    (0..patch_count).filter(|&patch| is_in_cut[patch]).collect()
}
