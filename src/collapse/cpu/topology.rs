//! What a collapse may do where the link condition does not protect the topology: at a non-manifold
//! point, and anywhere once the goal lets holes close and thin parts vanish. Twin of
//! `topology.wgsl`.
//!
//! The tests look at a tree's *ring*: the edges opposite its merged point, after all collapses.

use super::{
    PassContext,
    check::{CollapseCheck, CollapsedMesh},
};
use crate::{
    collapse::{
        CollapseMethod,
        state::{BINS, DIGIT_BITS, TOPOLOGY_MARGIN, mark},
    },
    mesh::Point,
    quadric::MAX_VALENCE,
};

/// Which changes of topology one pass allows.
#[derive(Clone, Copy)]
pub(crate) struct TopologyRules {
    pub keeps_topology: bool,
    /// A tree may change the topology only if its cost bin is at most this.
    max_bin: u32,
    goal_triangles: u32,
}

impl TopologyRules {
    /// `threshold` is the highest cost bin that the pass admits.
    pub fn new(pass: &PassContext, threshold: u32) -> Self {
        // Independent regions have no threshold, and a stalled pass must make headway.
        let has_margin = pass.method == CollapseMethod::Trees && pass.progress.stalls == 0;
        Self {
            keeps_topology: pass.goal.keeps_topology,
            max_bin: if has_margin { threshold.saturating_sub(TOPOLOGY_MARGIN) } else { BINS },
            goal_triangles: pass.goal.triangles,
        }
    }
}

/// What the topology of a point's *open star* comes to: the point, and its edges and triangles.
/// Both Euler characteristics are in sixths, so that the members of a tree can share an edge or a
/// triangle.
#[derive(Clone, Copy, Default)]
struct Star {
    /// `points - edges + triangles`. Triangles on the same three points count once.
    euler: i32,
    /// `points - edges`, of the border alone.
    border_euler: i32,
    /// The distinct triangles that outlive the collapse.
    faces: u32,
    /// The most triangles on one edge.
    max_edge_triangles: usize,
}

impl Star {
    /// The star of a point with these opposite edges. `is_inside` names the other members of its
    /// tree. An opposite edge with equal ends is a triangle that another tree has reduced to an
    /// edge.
    fn new(ring: &[[u32; 2]], is_inside: impl Fn(u32) -> bool) -> Self {
        let (mut star, ends) = (Self { euler: 6, ..Self::default() }, ring.as_flattened());
        for (slot, &[a, b]) in ring.iter().enumerate() {
            if a != b && !ring[..slot].iter().any(|&earlier| earlier == [a, b] || earlier == [b, a])
            {
                let inside = usize::from(is_inside(a)) + usize::from(is_inside(b));
                star.euler += [6, 3, 2][inside];
                star.faces += u32::from(inside == 0);
            }
        }
        for (index, &end) in ends.iter().enumerate() {
            if !ends[..index].contains(&end) {
                let triangles = ring.iter().filter(|&&[a, b]| (a == end) != (b == end)).count();
                let share = if is_inside(end) { 3 } else { 6 };
                star.euler -= share;
                star.border_euler -= if triangles == 1 { share } else { 0 };
                star.max_edge_triangles = star.max_edge_triangles.max(triangles);
            }
        }
        star.border_euler += if star.border_euler < 0 { 6 } else { 0 };
        star
    }
}

impl<O: CollapsedMesh> CollapseCheck<'_, O> {
    /// The mark of a tree that the link condition has not passed. It removes `removed` triangles.
    pub(super) fn irregular_mark(&self, root: u32, ring: &[[u32; 2]], removed: u32) -> u32 {
        let own = self.surface.point(root);
        if own.is(Point::NON_MANIFOLD) && !ring.is_empty() && self.keeps_local_topology(root) {
            return mark::VALID;
        }
        // A part that vanishes must be small beside the goal, so that no level is empty.
        let may_vanish = !own.is(Point::LOCKED) && 2 * removed < self.rules.goal_triangles;
        if self.rules.keeps_topology
            || ring.is_empty() && !may_vanish
            || self.loses_locked_neighbour(root, ring.as_flattened())
        {
            mark::INVALID
        } else if self.collapsed.key(root) >> DIGIT_BITS <= self.rules.max_bin {
            mark::VALID
        } else if self.collapsed.members(root).count() == 2 {
            // The edge is not at fault: it waits for the threshold to rise.
            mark::SURPLUS
        } else {
            mark::INVALID
        }
    }

    /// What stands in for the link condition at a non-manifold point: the surface and its border
    /// keep their Euler characteristics, no two triangles come to coincide, and no edge gets more
    /// triangles than any had. So sheets neither tear nor fuse, however they are wound and however
    /// many meet.
    ///
    /// Non-manifold trees are judged as if they collapsed one by one, in the order of their roots.
    /// Otherwise several could flatten one pocket, each finding that the others had done it. The
    /// tree is also judged as the last of all, since manifold trees change its one-ring too.
    fn keeps_local_topology(&self, root: u32) -> bool {
        let in_turn = |point: u32| {
            let target = self.collapsed.target(point);
            let is_earlier = target < root && self.surface.point(target).is(Point::NON_MANIFOLD);
            if is_earlier { target } else { point }
        };
        self.keeps_stars(root, in_turn)
            && self.keeps_stars(root, |point| self.collapsed.target(point))
    }

    /// That test, with each point outside the tree where `outside_as` puts it.
    fn keeps_stars(&self, root: u32, outside_as: impl Fn(u32) -> u32) -> bool {
        let is_inside = |point: u32| self.collapsed.moved(point).tag == root;
        let seen_as = |point| if is_inside(point) { point } else { outside_as(point) };
        let mut before = Star { max_edge_triangles: 2, ..Star::default() };
        // The caller has checked that the surviving triangles fit.
        let (mut ring, mut count) = ([[0; 2]; MAX_VALENCE as usize], 0);
        for member in self.collapsed.members(root) {
            let (mut edges, one_ring) =
                ([[0; 2]; MAX_VALENCE as usize], self.surface.adjacency.one_ring(member));
            for (edge, opposite) in edges.iter_mut().zip(one_ring) {
                *edge = [opposite.next, opposite.previous].map(seen_as);
                if edge[0] != edge[1] && !edge.iter().any(|&end| is_inside(end)) {
                    ring[count] = *edge;
                    count += 1;
                }
            }
            let star = Star::new(&edges[..one_ring.len()], is_inside);
            before.faces += star.faces;
            before.euler += star.euler;
            before.border_euler += star.border_euler;
            before.max_edge_triangles = before.max_edge_triangles.max(star.max_edge_triangles);
        }
        let after = Star::new(&ring[..count], |_| false);
        // A neighbour that loses all its triangles, as the tip of a pocket can, is in no star.
        let (members, ends) = (self.collapsed.members(root), ring[..count].as_flattened());
        let mut neighbours =
            members.flat_map(|member| self.surface.adjacency.neighbours(member)).copied();
        (after.euler, after.border_euler, after.faces)
            == (before.euler, before.border_euler, before.faces)
            && after.max_edge_triangles <= before.max_edge_triangles
            && neighbours.all(|point| is_inside(point) || ends.contains(&seen_as(point)))
    }

    /// Whether a locked neighbour is not among the ring's `ends`, and so may lose its last
    /// triangle.
    fn loses_locked_neighbour(&self, root: u32, ends: &[u32]) -> bool {
        let members = self.collapsed.members(root);
        members.flat_map(|member| self.surface.adjacency.neighbours(member)).any(|&neighbour| {
            let target = self.collapsed.target(neighbour);
            target != root
                && self.surface.point(target).is(Point::LOCKED)
                && !ends.contains(&target)
        })
    }
}
