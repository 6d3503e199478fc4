//! Splits the forest into trees under the threshold, and places each tree's new point.
//!
//! One tree's steps each wait for the last, so many trees take turns, eight at a time.

use rayon::prelude::*;

use super::{
    CpuCollapse,
    plant::Planter,
    sum::{Sum, Sums},
};
use crate::{
    collapse::{
        rules::MAX_MEMBERS,
        state::{DIGIT_BITS, Link, key, keys},
    },
    mesh::{Point, Surface},
    parallel::{Subset, fill_simd},
    quadric::{Quadric, Quadricx8},
    simd::*,
};

/// Tops whose trees grow together. They fit the nearest cache.
const TOPS_AT_ONCE: usize = 96;

impl CpuCollapse {
    pub(crate) fn grow(&mut self) {
        let (surface, links) = (self.mesh.surface(), &self.links[..]);
        fill_simd!(&mut self.children, links.len(), |simd, points| children(
            simd, surface, links, points
        ));
        let forest = Forest {
            surface,
            quadrics: &self.quadrics,
            children: &self.children,
            max_members: self.plan.max_members,
            threshold: self.threshold,
            max_distance: self.goal.max_distance(!self.mesh.channels.is_empty()),
            planter: Planter::new(surface, &mut self.moved, &mut self.members, &mut self.marks),
        };
        let tops = Subset::new(links.len(), |point| {
            (forest.children[point as usize] != 0) & is_top(links, point)
        });
        tops.chunks().for_each_init(Grove::default, |grove, mut tops| {
            loop {
                grove.roots.extend(tops.by_ref().take(TOPS_AT_ONCE));
                if grove.roots.is_empty() {
                    break;
                }
                forest.split(grove);
            }
        });
    }
}

/// Whether the point heads a whole tree of the forest.
#[inline]
fn is_top(links: &[Link], point: u32) -> bool {
    let parent = links[point as usize].parent;
    links.get(parent as usize).is_none_or(|above| (above.parent == point) & (point < parent))
}

/// For each point, a bit for each neighbour whose cheapest edge leads to it, unless that is a top.
/// They count the ends of an open point, and the wedges of any other.
#[inline(always)]
fn children<S: Simd>(
    simd: S,
    surface: &Surface,
    links: &[Link],
    points: [u32; LANES],
) -> [u64; LANES] {
    let (block, own) = (surface.adjacency.one_rings(simd, points), u32x8::load_array(simd, points));
    let parents = u32x8_from_fn(simd, |lane| links[points[lane] as usize].parent);
    let mut bits = u32x8::splat(simd, 0);
    for slot in block.slots() {
        let nexts = u32x8_from_fn(simd, |lane| block.next(slot, lane) as u32);
        let is_child =
            u32x8_from_fn(simd, |lane| links[block.next(slot, lane)].parent).simd_eq(own);
        let is_top = nexts.simd_eq(parents) & nexts.simd_lt(own);
        bits = (block.active(slot) & is_child & !is_top).select(bits | 1 << slot, bits);
    }
    let mut children = bits.map(u64::from);
    let tags = u32x8_from_fn(simd, |lane| surface.point(points[lane]).tag);
    for lane in lanes_in((tags & Point::OPEN).simd_ne(0) & !block.is_high_valence) {
        let (point, ends) = (points[lane], surface.adjacency.neighbours(points[lane]));
        let is_child = |&slot: &usize| {
            let end = ends[slot];
            links[end as usize].parent == point
                && !is_top(links, end)
                && !ends[..slot].contains(&end)
        };
        children[lane] = (0..ends.len()).filter(is_child).map(|slot| 1 << slot).sum();
    }
    children
}

struct Forest<'a> {
    surface: &'a Surface,
    quadrics: &'a [Quadric],
    children: &'a [u64],
    max_members: u32,
    threshold: u32,
    max_distance: f32,
    planter: Planter<'a>,
}

/// Each list has a slot that is written and not counted.
struct Tree {
    members: [u32; MAX_MEMBERS as usize + 1],
    /// Those of each member that have yet to be tried.
    children: [u64; MAX_MEMBERS as usize + 1],
    /// A bit for each member that has such children.
    waiting: u32,
    size: u32,
    max_members: u32,
}

/// Trees that grow together.
#[derive(Default)]
struct Grove {
    /// Points with children, whose trees have yet to start.
    roots: Vec<u32>,
    trees: Vec<Tree>,
    sums: Vec<Sum>,
    centres: Vec<Point>,
    /// The trees that have children to try, and the one that each tries now.
    growing: Vec<u32>,
    tried: Vec<u32>,
    fits: Vec<[bool; LANES]>,
}

impl Forest<'_> {
    /// Grows a tree from each root, and another from each child that would not fit.
    fn split(&self, grove: &mut Grove) {
        while !(grove.roots.is_empty() && grove.growing.is_empty()) {
            self.start(grove);
            grove.tried.clear();
            let trees =
                grove.growing.iter().map(|&tree| self.next_child(&mut grove.trees[tree as usize]));
            grove.tried.extend(trees);
            simd_dispatch!(simd => self.weigh(simd, grove));
            self.adopt(grove);
        }
        for ((tree, sum), centre) in
            grove.trees.drain(..).zip(grove.sums.drain(..)).zip(grove.centres.drain(..))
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
                self.planter.plant(members, position, key(sum.cost(), *root));
            }
        }
    }

    fn start(&self, grove: &mut Grove) {
        for root in grove.roots.drain(..) {
            let centre = *self.surface.point(root);
            grove.growing.push(grove.trees.len() as u32);
            grove.trees.push(Tree {
                members: [root; _],
                children: [self.children[root as usize]; _],
                waiting: 1,
                size: 1,
                max_members: if centre.is(Point::NON_MANIFOLD) { 2 } else { self.max_members },
            });
            grove.sums.push(Sum::of(self.quadrics[root as usize]));
            grove.centres.push(centre);
        }
    }

    /// Breadth first, in the order of each row.
    #[inline]
    fn next_child(&self, tree: &mut Tree) -> u32 {
        let slot = tree.waiting.trailing_zeros() as usize;
        let (member, children) = (tree.members[slot], tree.children[slot]);
        tree.children[slot] = children & (children - 1);
        tree.waiting ^= u32::from(tree.children[slot] == 0) << slot;
        let stride = 2 - u32::from(self.surface.point(member).is(Point::OPEN));
        self.surface.adjacency.neighbours(member)[(children.trailing_zeros() * stride) as usize]
    }

    /// Finds which of the tried children fit, and adds those to their trees' sums.
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, grove: &mut Grove) {
        grove.fits.clear();
        for (trees, children) in grove.growing.chunks(LANES).zip(grove.tried.chunks(LANES)) {
            let (trees, children) = (padded(trees), padded(children));
            let (tree, child) =
                (|lane: usize| trees[lane] as usize, |lane: usize| children[lane] as usize);
            let (centres, tags) = Vec3x8::with_tags(simd, &grove.centres, tree);
            let sums = Sums::gather(simd, &grove.sums, tree);
            let grown = sums.with(
                &Quadricx8::gather(simd, self.quadrics, child),
                Vec3x8::gather(simd, &self.surface.points, child) - centres,
                (tags & Point::LOCKED).simd_ne(0),
            );
            let room = u32x8_from_fn(simd, |lane| {
                grove.trees[tree(lane)].max_members - grove.trees[tree(lane)].size
            });
            let fits = (keys(grown.costs, u32x8::splat(room.simd, 0)) >> DIGIT_BITS)
                .simd_le(self.threshold)
                & grown.mean_costs().simd_le(self.max_distance)
                & room.simd_ne(0);
            let fits = fits.to_bitmask();
            let fits: [bool; LANES] = std::array::from_fn(|lane| fits >> lane & 1 == 1);
            for (lane, grown) in grown.split().iter().enumerate() {
                let sum = &mut grove.sums[tree(lane)];
                *sum = *std::hint::select_unpredictable(fits[lane], grown, &*sum);
            }
            grove.fits.push(fits);
        }
    }

    /// With no branch, since none could be foreseen.
    fn adopt(&self, grove: &mut Grove) {
        let (mut growing, mut roots) = (0, 0);
        grove.roots.resize(grove.tried.len(), 0);
        for (turn, (&child, &fits)) in grove.tried.iter().zip(grove.fits.as_flattened()).enumerate()
        {
            let (index, children) = (grove.growing[turn], self.children[child as usize]);
            let tree = &mut grove.trees[index as usize];
            (tree.members[tree.size as usize], tree.children[tree.size as usize]) =
                (child, children);
            tree.waiting |= u32::from(fits & (children != 0)) << tree.size;
            tree.size += u32::from(fits);
            (grove.growing[growing], grove.roots[roots]) = (index, child);
            growing += usize::from(tree.waiting != 0);
            roots += usize::from(!fits & (children != 0));
        }
        grove.growing.truncate(growing);
        grove.roots.truncate(roots);
    }
}
