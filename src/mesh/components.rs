//! The small separate parts of a mesh, which may go whole, and what losing each would cost.
//!
//! Many parts of one size, such as leaves, form a *crowd*. It thins evenly and its survivors grow,
//! after Cook, Halstead, Planck and Ryu, *Stochastic simplification of aggregate detail*.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::{Channels, NONE, Point, Surface, surface::triangle_area};
use crate::parallel::{Subset, UnionFind, for_each_index, tabulate};

/// A part outside a crowd is small up to this share of the mesh's diagonal.
pub(crate) const SMALL_FRACTION: f32 = 0.1;
/// A crowd has this many parts at least, and they are cards or hold this share of the area.
const MIN_AGGREGATE: usize = 16;
const AGGREGATE_AREA_FRACTION: f32 = 0.03;
/// An open part with no more triangles is a card.
const CARD_TRIANGLES: u32 = 8;
/// A part stays if its squared size grows by more than this in some pose, as a hidden prop does.
const MAX_SWELLING: f32 = 9.0;
/// Losing a part costs as much as moving it by this share of its diagonal.
pub(crate) const LOSS_FRACTION: f32 = 0.5;

/// A part that may go.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ConnectedComponent {
    /// In the units of a quadric's cost. Negative for the one that stays if all others go.
    pub cost: f32,
    /// The squared diagonal of its bounds.
    pub size: f32,
    /// Its index in [`ConnectedComponents::aggregates`], or none.
    pub aggregate: u32,
}

/// The totals of a part or a crowd.
#[derive(Clone, Copy)]
pub(crate) struct ComponentStats {
    pub low: Vec3A,
    pub high: Vec3A,
    pub area: f32,
    triangles: u32,
    flags: u32,
    importance: f32,
}

#[derive(Default)]
pub(crate) struct ConnectedComponents {
    /// Each point's index in `list`, or none if its part stays. Empty if all stay.
    pub of_point: Vec<u32>,
    pub list: Vec<ConnectedComponent>,
    pub aggregates: Vec<ComponentStats>,
}

impl ConnectedComponents {
    pub(super) fn find(surface: &Surface, channels: &Channels) -> Self {
        let firsts = first_points(surface);
        let heads = Subset::new(firsts.len(), |point| firsts[point as usize] == point);
        if heads.len() == 1 {
            return Self::default();
        }
        let ranks = heads.ranks();
        let component_index = |point: u32| ranks[firsts[point as usize] as usize] as usize;
        let mut bulks = vec![ComponentStats::EMPTY; heads.len()];
        for corners in &surface.triangles {
            bulks[component_index(corners[0])]
                .add(&ComponentStats::of(corners.map(|point| surface.point(point))));
        }
        for pose in 0..channels.motion {
            let mut posed = vec![ComponentStats::EMPTY; bulks.len()];
            for point in 0..surface.points.len() as u32 {
                let vertex = surface.adjacency.vertices(point)[0][0] as usize;
                let shift = Vec3A::from_vec4(channels.values[vertex * channels.count() + pose]);
                let at = surface.point(point).xyz() + shift;
                posed[component_index(point)].add(&ComponentStats {
                    low: at,
                    high: at,
                    ..ComponentStats::EMPTY
                });
            }
            for (bulk, posed) in bulks.iter_mut().zip(posed) {
                if posed.size() > MAX_SWELLING * bulk.size() {
                    bulk.flags |= Point::LOCKED;
                }
            }
        }
        let whole = ComponentStats::sum(bulks.iter());

        let mut components = Self::default();
        let mut indices = vec![NONE; bulks.len()];
        for members in size_classes(&bulks, &whole) {
            let class = ComponentStats::sum(members.iter().map(|&member| &bulks[member]));
            let are_cards = class.flags & Point::BORDER != 0
                && class.triangles as usize <= CARD_TRIANGLES as usize * members.len();
            let is_aggregate = members.len() >= MIN_AGGREGATE
                && (are_cards || class.area >= AGGREGATE_AREA_FRACTION * whole.area);
            for (rank, &member) in members.iter().enumerate() {
                let bulk = &bulks[member];
                if is_aggregate || bulk.size() <= SMALL_FRACTION.powi(2) * whole.size() {
                    // By its turn it has grown to stand for the others of its crowd.
                    let growth =
                        if is_aggregate { 1.0 / left_after(rank, members.len()) } else { 1.0 };
                    indices[member] = components.list.len() as u32;
                    components.list.push(ConnectedComponent {
                        cost: bulk.cost(growth),
                        size: bulk.size(),
                        aggregate: if is_aggregate {
                            components.aggregates.len() as u32
                        } else {
                            NONE
                        },
                    });
                }
            }
            components.aggregates.extend(is_aggregate.then_some(class));
        }
        if !indices.contains(&NONE) {
            // No level is empty.
            let dearest = components.list.iter_mut().max_by(|a, b| a.cost.total_cmp(&b.cost));
            dearest.into_iter().for_each(|component| component.cost = -1.0);
        }
        if !components.list.is_empty() {
            components.of_point = tabulate(firsts.len(), |point| indices[component_index(point)]);
        }
        components
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

impl ComponentStats {
    pub const EMPTY: Self = Self {
        low: Vec3A::INFINITY,
        high: Vec3A::NEG_INFINITY,
        area: 0.0,
        triangles: 0,
        flags: 0,
        importance: 0.0,
    };

    pub fn of(corners: [&Point; 3]) -> Self {
        let [a, b, c] = corners.map(Point::xyz);
        Self {
            low: a.min(b).min(c),
            high: a.max(b).max(c),
            area: triangle_area(corners),
            triangles: 1,
            flags: corners[0].tag | corners[1].tag | corners[2].tag,
            importance: corners.map(Point::importance).into_iter().fold(0.0, f32::max),
        }
    }

    pub fn add(&mut self, other: &Self) {
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.area += other.area;
        self.triangles += other.triangles;
        self.flags |= other.flags;
        self.importance = self.importance.max(other.importance);
    }

    fn sum<'a>(bulks: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::EMPTY;
        bulks.for_each(|bulk| sum.add(bulk));
        sum
    }

    pub fn is_empty(&self) -> bool {
        self.triangles == 0
    }

    /// The squared diagonal.
    pub fn size(&self) -> f32 {
        self.low.distance_squared(self.high)
    }

    /// Areas are weighed as in a point's quadric, where each triangle counts thrice.
    fn cost(&self, growth: f32) -> f32 {
        (3.0 * self.area * growth).powf(0.75)
            * (LOSS_FRACTION.powi(2) * self.size() * growth)
            * self.importance
    }
}

/// The parts without locks, grouped by area to a factor of four, each group in spatial order.
fn size_classes(
    bulks: &[ComponentStats],
    whole: &ComponentStats,
) -> impl Iterator<Item = Vec<usize>> {
    let mut classes = BTreeMap::<i32, Vec<usize>>::new();
    for (index, bulk) in bulks.iter().enumerate() {
        if bulk.flags & Point::LOCKED == 0 {
            let class = (bulk.area / whole.area).log(4.0).floor() as i32;
            classes.entry(class).or_default().push(index);
        }
    }
    classes.into_values()
}

/// The share of a crowd that outlasts its member of this rank. Steps of the golden ratio spread
/// every such share evenly over the ranks.
fn left_after(rank: usize, count: usize) -> f32 {
    let turn = (rank as u32).wrapping_mul(0x9e37_79b9) as f32 / 2f32.powi(32);
    (1.0 - turn).max(1.0 / count as f32)
}

/// For each point, the lowest that it is connected to.
fn first_points(surface: &Surface) -> Vec<u32> {
    UnionFind::roots(surface.points.len(), |sets| {
        for_each_index(surface.triangles.len(), |triangle| {
            let [a, b, c] = surface.triangles[triangle as usize];
            sets.union(a, b);
            sets.union(a, c);
        });
    })
}
