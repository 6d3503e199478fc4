//! Finds the joins of *crowded* meshes: those with too many instances to list every drawn vertex.
//!
//! It compares pairs of instances whose boxes touch. Tiles meet in few ways, however many there
//! are, so a pair is skipped if an earlier one had the same meshes and relative transform. Scattered
//! props overlap in ever new ways and share no edge. So each mesh has a budget of vertex tests, and
//! an instance spends it first on the neighbours that it overlaps least. Boxes that only abut, as
//! those of tiles do, go first and on a budget of their own.

use std::{cell::OnceCell, collections::BTreeMap};

use foldhash::HashSet;
use glam::{DMat3, DMat4, Vec3};
use rstar::{
    Envelope, RTree, RTreeObject,
    primitives::{GeomWithData, Rectangle},
};

use super::{Bounds, finite_point, joins::InstancedPositions, stretch_range};

/// The most neighbours of one size that an instance is compared with. Chosen by hand: a block has
/// 26, and more only slow dense scatter.
const MAX_NEIGHBOURS: usize = 32;
/// The vertex tests that all crowded meshes share at the start, and those that each instance adds
/// to its mesh's. Chosen by hand: fewer may miss a rare way to meet, and more slow a forest.
const FIRST_TESTS: usize = 4 << 20;
const TESTS_PER_INSTANCE: usize = 64;
/// Two boxes abut if they share less than this fraction of one's volume.
const ABUTTING_OVERLAP: f64 = 1e-3;
/// What comparing a pair costs before any vertex is tested, in vertex tests.
const PAIR_COST: usize = 16;
/// A pair must share this many positions. Among millions, single ones coincide by chance.
const MIN_SHARED_POSITIONS: usize = 2;

/// A mesh's index, and that of one of its instances.
type Instance = (usize, usize);
type InstanceTree = RTree<GeomWithData<Rectangle<[f64; 3]>, Instance>>;
type VertexTree = RTree<GeomWithData<[f64; 3], usize>>;

/// Adds the joins between each instance of the `crowded` meshes and any other. `bounds` has the box
/// of each mesh in its own space.
pub(super) fn mark(
    meshes: &[InstancedPositions],
    bounds: &[Bounds],
    crowded: &[usize],
    tolerance: f64,
    joins: &mut [Vec<bool>],
) {
    let box_of = |(mesh, instance): Instance| {
        bounds[mesh].transformed(&meshes[mesh].1[instance]).grown(tolerance)
    };
    // One tree for each power of two in size, so that grass does not hide tiles from each other.
    let mut by_size = BTreeMap::<i32, Vec<_>>::new();
    for (mesh, (_, instances)) in meshes.iter().enumerate() {
        for instance in (0..instances.len()).map(|index| (mesh, index)) {
            let own = box_of(instance);
            let entry = GeomWithData::new(Rectangle::from_aabb(own.envelope()), instance);
            by_size.entry(own.diagonal().log2() as i32).or_default().push(entry);
        }
    }
    let trees: Vec<InstanceTree> = by_size.into_values().map(RTree::bulk_load).collect();

    let mut search = PairSearch {
        meshes,
        bounds,
        tolerance,
        vertices: vec![OnceCell::new(); meshes.len()],
        tried: HashSet::default(),
    };
    let mut neighbours = Vec::new();
    let sweeps = [ABUTTING_OVERLAP, f64::INFINITY].into_iter();
    for (most_overlap, &mesh) in
        sweeps.flat_map(|most| crowded.iter().map(move |mesh| (most, mesh)))
    {
        let (mut budget, mut spent) = (FIRST_TESTS / crowded.len() + meshes[mesh].0.len(), 0);
        for own in (0..meshes[mesh].1.len()).map(|index| (mesh, index)) {
            budget += TESTS_PER_INSTANCE;
            if spent >= budget {
                continue;
            }
            let envelope = box_of(own).envelope();
            for tree in &trees {
                let touching = tree.locate_in_envelope_intersecting(envelope);
                let others = touching.filter(|other| other.data != own).take(MAX_NEIGHBOURS);
                let overlaps = others.map(|other| {
                    (envelope.intersection_area(&other.envelope()) / envelope.area(), other.data)
                });
                neighbours.extend(overlaps.filter(|&(overlap, _)| overlap < most_overlap));
            }
            neighbours.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            for (_, other) in neighbours.drain(..) {
                spent += if spent < budget { search.compare(own, other, joins) } else { 0 };
            }
        }
    }
}

struct PairSearch<'a> {
    meshes: &'a [InstancedPositions<'a>],
    bounds: &'a [Bounds],
    tolerance: f64,
    vertices: Vec<OnceCell<VertexTree>>,
    /// The two meshes and the rounded relative transform of each pair that has been compared.
    tried: HashSet<([usize; 2], [i64; 12])>,
}

impl PairSearch<'_> {
    fn vertices_of(&self, mesh: usize) -> &VertexTree {
        self.vertices[mesh].get_or_init(|| {
            let points = self.meshes[mesh].0.iter().map(|&at| finite_point(Vec3::from(at).into()));
            RTree::bulk_load(
                points.zip(0..).map(|(at, index)| GeomWithData::new(at, index)).collect(),
            )
        })
    }

    /// Marks the vertices that two instances share. Returns the number of tests that it took.
    fn compare(&mut self, own: Instance, other: Instance, joins: &mut [Vec<bool>]) -> usize {
        let [own_transform, other_transform] =
            [own, other].map(|(mesh, at)| self.meshes[mesh].1[at]);
        let to_other: DMat4 = other_transform.inverse() * own_transform;
        let to_own = to_other.inverse();
        // An instance that is scaled to nothing has no seam.
        if !to_other.is_finite() || !to_own.is_finite() {
            return 0;
        }
        let reach = self.tolerance / stretch_range(&other_transform)[1];
        // Transforms count as equal if no vertex moves by more than about `reach` between them.
        let linear = DMat3::from_mat4(to_other) * self.bounds[own.0].diagonal();
        let centre = to_other.transform_point3(self.bounds[own.0].centre());
        let columns = [linear.x_axis, linear.y_axis, linear.z_axis, centre];
        let rounded = std::array::from_fn(|at| (columns[at / 3][at % 3] / reach).round() as i64);
        if !self.tried.insert(([own.0, other.0], rounded)) {
            return 0;
        }

        let region = self.bounds[other.0].grown(reach).transformed(&to_own).envelope();
        let (mut tests, mut shared) = (PAIR_COST, Vec::new());
        for vertex in self.vertices_of(own.0).locate_in_envelope_intersecting(region) {
            let at = to_other.transform_point3((*vertex.geom()).into());
            let around = Bounds { low: at, high: at }.grown(reach).envelope();
            let matches = self.vertices_of(other.0).locate_in_envelope_intersecting(around);
            let before = shared.len();
            shared.extend(matches.take(MAX_NEIGHBOURS).map(|found| (*vertex, found.data)));
            tests += 1 + shared.len() - before;
        }
        let mut positions: Vec<_> = shared.iter().map(|(vertex, _)| vertex.geom()).collect();
        positions.dedup();
        if positions.len() >= MIN_SHARED_POSITIONS {
            for (vertex, found) in &shared {
                (joins[own.0][vertex.data], joins[other.0][*found]) = (true, true);
            }
        }
        tests
    }
}
