//! Splits the forest formed by each point's cheapest edge into trees whose quadric error is under
//! the threshold, and positions each tree's merged point, after Lee and Kyung, *Parallel mesh
//! simplification using embedded tree collapsing*.
//!
//! A tree grows breadth first from a *top*: a root of the forest before it is split. A child that
//! does not fit becomes the root of another tree. Each step of one tree depends on the last, so
//! many trees grow in turn, eight to a SIMD vector.

use rayon::prelude::*;

use super::{
    PassContext, PlannedCollapses,
    planned::TreeWriter,
    threshold::Threshold,
    tree_quadric::{TreeQuadric, TreeQuadricx8},
};
use crate::{
    collapse::{
        rules::MAX_MEMBERS,
        state::{DIGIT_BITS, ParentEdge, key, keys},
    },
    mesh::{Point, Surface},
    parallel::{Subset, fill_simd},
    quadric::{Quadric, Quadricx8},
    simd::*,
};

/// How many tops start growing together. Chosen so that their trees fit the L1 cache; fewer leaves
/// lanes empty.
const TOPS_AT_ONCE: usize = 96;

/// Plans the trees whose cost bin is at most `threshold`. `children` is scratch memory.
pub(crate) fn grow(
    pass: &PassContext,
    surface: &Surface,
    quadrics: &[Quadric],
    parent_edges: &[ParentEdge],
    threshold: Threshold,
    children: &mut Vec<u64>,
    planned: &mut PlannedCollapses,
) {
    fill_simd!(children, parent_edges.len(), |simd, points| find_children(
        simd,
        surface,
        parent_edges,
        points
    ));
    let grower = TreeGrower {
        surface,
        quadrics,
        children,
        max_members: pass.plan.max_members,
        threshold: threshold.bin,
        max_distance: threshold.max_distance,
        writer: TreeWriter::new(surface, planned),
    };
    let tops = Subset::new(parent_edges.len(), |point| {
        (grower.children[point as usize] != 0) & is_top(parent_edges, point)
    });
    tops.chunks().for_each_init(TreeBatch::default, |batch, mut tops| {
        loop {
            batch.roots.extend(tops.by_ref().take(TOPS_AT_ONCE));
            if batch.roots.is_empty() {
                break;
            }
            grower.split(batch);
        }
    });
}

/// Whether the point heads a whole tree of the forest: it has no parent, or it is the lower of two
/// points that are each other's parent.
#[inline]
fn is_top(parent_edges: &[ParentEdge], point: u32) -> bool {
    let parent = parent_edges[point as usize].parent;
    parent_edges.get(parent as usize).is_none_or(|above| (above.parent == point) & (point < parent))
}

/// For each point, a bit for each neighbour whose cheapest edge leads to it, unless that neighbour
/// is a top. The bits index `Adjacency::neighbours` for a border or non-manifold point, and the
/// one-ring for any other.
#[inline(always)]
fn find_children<S: Simd>(
    simd: S,
    surface: &Surface,
    parent_edges: &[ParentEdge],
    points: [u32; LANES],
) -> [u64; LANES] {
    let (block, own) = (surface.adjacency.one_rings(simd, points), u32x8::load_array(simd, points));
    let parents = u32x8_from_fn(simd, |lane| parent_edges[points[lane] as usize].parent);
    let mut bits = u32x8::splat(simd, 0);
    for slot in block.slots() {
        let next_positions = u32x8_from_fn(simd, |lane| block.next(slot, lane) as u32);
        let is_child =
            u32x8_from_fn(simd, |lane| parent_edges[block.next(slot, lane)].parent).simd_eq(own);
        let is_top = next_positions.simd_eq(parents) & next_positions.simd_lt(own);
        bits = (block.active(slot) & is_child & !is_top).select(bits | 1 << slot, bits);
    }
    let mut children = bits.map(u64::from);
    let tags = u32x8_from_fn(simd, |lane| surface.point(points[lane]).tag);
    for lane in lanes_in((tags & Point::OPEN).simd_ne(0) & !block.is_high_valence) {
        let (point, ends) = (points[lane], surface.adjacency.neighbours(points[lane]));
        let is_child = |&slot: &usize| {
            let end = ends[slot];
            parent_edges[end as usize].parent == point
                && !is_top(parent_edges, end)
                && !ends[..slot].contains(&end)
        };
        children[lane] = (0..ends.len()).filter(is_child).map(|slot| 1 << slot).sum();
    }
    children
}

/// What all growing trees share.
struct TreeGrower<'a> {
    surface: &'a Surface,
    quadrics: &'a [Quadric],
    children: &'a [u64],
    max_members: u32,
    threshold: u32,
    max_distance: f32,
    writer: TreeWriter<'a>,
}

/// A tree that is growing. Each array has a spare slot, so that a child can be written without a
/// branch before it is known to fit.
struct GrowingTree {
    members: [u32; MAX_MEMBERS as usize + 1],
    /// For each member, the bits of its children that have yet to be tried.
    children: [u64; MAX_MEMBERS as usize + 1],
    /// A bit for each member that has untried children.
    waiting: u32,
    size: u32,
}

/// Trees that grow together, on one thread.
#[derive(Default)]
struct TreeBatch {
    /// Points with children, whose trees have yet to start.
    roots: Vec<u32>,
    trees: Vec<GrowingTree>,
    /// The summed quadric of each tree.
    sums: Vec<TreeQuadric>,
    /// The root point of each tree.
    centres: Vec<Point>,
    /// The indices of the trees that have children to try.
    growing: Vec<u32>,
    /// For each of `growing`, the child that it tries in this step.
    tried: Vec<u32>,
    /// For each of `tried`, whether it fits.
    fits: Vec<[bool; LANES]>,
}

impl TreeGrower<'_> {
    /// Grows a tree from each root, and another from each child that would not fit.
    fn split(&self, batch: &mut TreeBatch) {
        while !(batch.roots.is_empty() && batch.growing.is_empty()) {
            self.start(batch);
            batch.tried.clear();
            let trees =
                batch.growing.iter().map(|&tree| self.next_child(&mut batch.trees[tree as usize]));
            batch.tried.extend(trees);
            simd_dispatch!(simd => self.try_children(simd, batch));
            self.adopt(batch);
        }
        for ((tree, sum), centre) in
            batch.trees.drain(..).zip(batch.sums.drain(..)).zip(batch.centres.drain(..))
        {
            let members = &tree.members[..tree.size as usize];
            if let [root, others @ ..] = members
                && !others.is_empty()
            {
                let offsets =
                    others.iter().map(|&member| self.surface.point(member).xyz() - centre.xyz());
                let position = if centre.is(Point::LOCKED) {
                    centre.xyz()
                } else {
                    centre.xyz() + sum.refined(offsets)
                };
                self.writer.add_tree(members, position, key(sum.cost(), *root));
            }
        }
    }

    /// Starts a tree of one member at each waiting root.
    fn start(&self, batch: &mut TreeBatch) {
        for root in batch.roots.drain(..) {
            let centre = *self.surface.point(root);
            batch.growing.push(batch.trees.len() as u32);
            batch.trees.push(GrowingTree {
                members: [root; _],
                children: [self.children[root as usize]; _],
                waiting: 1,
                size: 1,
            });
            batch.sums.push(TreeQuadric::of(self.quadrics[root as usize]));
            batch.centres.push(centre);
        }
    }

    /// Takes the tree's next untried child: breadth first, in the order of each one-ring.
    #[inline]
    fn next_child(&self, tree: &mut GrowingTree) -> u32 {
        let slot = tree.waiting.trailing_zeros() as usize;
        let (member, children) = (tree.members[slot], tree.children[slot]);
        tree.children[slot] = children & (children - 1);
        tree.waiting ^= u32::from(tree.children[slot] == 0) << slot;
        let stride = 2 - u32::from(self.surface.point(member).is(Point::OPEN));
        self.surface.adjacency.neighbours(member)[(children.trailing_zeros() * stride) as usize]
    }

    /// Finds which of the tried children fit, and adds those to their trees' sums.
    #[inline(always)]
    fn try_children<S: Simd>(&self, simd: S, batch: &mut TreeBatch) {
        batch.fits.clear();
        for (trees, children) in batch.growing.chunks(LANES).zip(batch.tried.chunks(LANES)) {
            let (trees, children) = (padded(trees), padded(children));
            let (tree, child) =
                (|lane: usize| trees[lane] as usize, |lane: usize| children[lane] as usize);
            let (centres, tags) = Vec3x8::gather_with_tags(simd, &batch.centres, tree);
            let sums = TreeQuadricx8::gather(simd, &batch.sums, tree);
            let offsets = Vec3x8::gather(simd, &self.surface.points, child) - centres;
            let grown = sums.with(
                &Quadricx8::gather(simd, self.quadrics, child),
                offsets,
                (tags & Point::LOCKED).simd_ne(0),
            );
            let room = u32x8_from_fn(simd, |lane| self.max_members - batch.trees[tree(lane)].size);
            let fits = (keys(grown.costs, u32x8::splat(room.simd, 0)) >> DIGIT_BITS)
                .simd_le(self.threshold)
                & grown.mean_costs(offsets.length_squared()).simd_le(self.max_distance)
                & room.simd_ne(0);
            let fits = fits.to_bitmask();
            let fits: [bool; LANES] = std::array::from_fn(|lane| fits >> lane & 1 == 1);
            for (lane, grown) in grown.split().iter().enumerate() {
                let sum = &mut batch.sums[tree(lane)];
                *sum = *std::hint::select_unpredictable(fits[lane], grown, &*sum);
            }
            batch.fits.push(fits);
        }
    }

    /// Adds each child that fits to its tree, and queues each other child that has children as a
    /// new root. It has no branch, since none could be predicted.
    fn adopt(&self, batch: &mut TreeBatch) {
        let (mut growing, mut roots) = (0, 0);
        batch.roots.resize(batch.tried.len(), 0);
        for (slot, (&child, &fits)) in batch.tried.iter().zip(batch.fits.as_flattened()).enumerate()
        {
            let (index, children) = (batch.growing[slot], self.children[child as usize]);
            let tree = &mut batch.trees[index as usize];
            (tree.members[tree.size as usize], tree.children[tree.size as usize]) =
                (child, children);
            tree.waiting |= u32::from(fits & (children != 0)) << tree.size;
            tree.size += u32::from(fits);
            (batch.growing[growing], batch.roots[roots]) = (index, child);
            growing += usize::from(tree.waiting != 0);
            roots += usize::from(!fits & (children != 0));
        }
        batch.growing.truncate(growing);
        batch.roots.truncate(roots);
    }
}
