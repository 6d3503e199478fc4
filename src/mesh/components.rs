//! Finds a mesh's connected components by union-find, decides which of them may be dropped whole,
//! and prices each loss so that it can compete with edge collapses.
//!
//! Many components of one size, such as leaves, form an *aggregate*. It thins evenly and its
//! survivors grow, after Cook, Halstead, Planck and Ryu, *Stochastic simplification of aggregate
//! detail*.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::{Channels, NONE, Point, Surface, surface::triangle_area};
use crate::parallel::{Subset, UnionFind, for_each_index, tabulate};

/// A component outside an aggregate may be dropped if its diagonal is at most this fraction of the
/// mesh's. Chosen by hand, not tuned. Higher, and recognisable pieces vanish; lower, and bolts and
/// buttons use up a coarse level's triangles.
pub(crate) const SMALL_COMPONENT_FRACTION: f32 = 0.1;
/// The fewest components in an aggregate. Chosen by hand, not tuned. Lower, and wheels or legs are
/// thinned and grown like leaves; higher, and sparse foliage loses its coverage.
const MIN_AGGREGATE_COMPONENTS: usize = 16;
/// Components that are not cards form an aggregate only if together they have this fraction of the
/// mesh's area. Chosen by hand, not tuned. Lower, and rivets grow as their neighbours go; higher,
/// and modelled leaves go without being made up for.
const MIN_AGGREGATE_AREA_FRACTION: f32 = 0.03;
/// The components of a size class are *cards*, as in foliage, if they have a border and average at
/// most this many triangles. Chosen by hand, not tuned. Higher, and open panels count as foliage;
/// lower, and bent leaves do not.
const MAX_CARD_TRIANGLES: u32 = 8;
/// A component is kept if its squared diagonal grows by more than this factor in some pose, as that
/// of a prop hidden by a morph target does. Chosen by hand, not tuned. Lower, and ordinary
/// animation keeps components; higher, and such props are lost.
const MAX_POSED_GROWTH: f32 = 9.0;
/// Dropping a component costs as much as moving it by this fraction of its diagonal. Chosen by
/// hand, not tuned. Lower, and components go early; higher, and the rest of the mesh is coarsened
/// to keep them.
pub(crate) const COMPONENT_LOSS_FRACTION: f32 = 0.5;

/// A connected component that may be dropped.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ConnectedComponent {
    /// The cost of dropping it, in the units of a quadric's cost. Negative for the one component
    /// that stays if all others go.
    pub cost: f32,
    /// The squared diagonal of its AABB, in working units.
    pub size: f32,
    /// Its index in [`ConnectedComponents::aggregates`], or [`NONE`].
    pub aggregate: u32,
}

/// The AABB and totals of a component or an aggregate, in working units.
#[derive(Clone, Copy)]
pub(crate) struct ComponentStats {
    pub low: Vec3A,
    pub high: Vec3A,
    pub area: f32,
    triangles: u32,
    /// The union of its points' tags.
    flags: u32,
    /// The largest [`Point::importance`] of its points.
    importance: f32,
}

/// The components of a source that may be dropped.
#[derive(Default)]
pub(crate) struct ConnectedComponents {
    /// For each point, its component's index in `list`, or [`NONE`] if that component must stay.
    /// Empty if all must.
    pub of_point: Vec<u32>,
    pub list: Vec<ConnectedComponent>,
    /// The totals of each aggregate in the source.
    pub aggregates: Vec<ComponentStats>,
}

impl ConnectedComponents {
    pub(super) fn find(surface: &Surface, channels: &Channels) -> Self {
        let root_of = component_roots(surface);
        let roots = Subset::new(root_of.len(), |point| root_of[point as usize] == point);
        if roots.len() == 1 {
            return Self::default();
        }
        let ranks = roots.ranks();
        let component_index = |point: u32| ranks[root_of[point as usize] as usize] as usize;
        let mut all_stats = vec![ComponentStats::EMPTY; roots.len()];
        for corners in &surface.triangles {
            all_stats[component_index(corners[0])]
                .add(&ComponentStats::of(corners.map(|point| surface.point(point))));
        }
        // Lock the components that grow in some pose.
        for pose in 0..channels.motion {
            let mut posed = vec![ComponentStats::EMPTY; all_stats.len()];
            for point in 0..surface.points.len() as u32 {
                let vertex = surface.adjacency.vertices(point)[0][0] as usize;
                let shift = Vec3A::from_vec4(channels.values[vertex * channels.count() + pose]);
                let position = surface.point(point).xyz() + shift;
                posed[component_index(point)].add(&ComponentStats {
                    low: position,
                    high: position,
                    ..ComponentStats::EMPTY
                });
            }
            for (stats, posed) in all_stats.iter_mut().zip(posed) {
                if posed.size() > MAX_POSED_GROWTH * stats.size() {
                    stats.flags |= Point::LOCKED;
                }
            }
        }
        let whole = ComponentStats::sum(all_stats.iter());

        let mut components = Self::default();
        let mut indices = vec![NONE; all_stats.len()];
        for members in size_classes(&all_stats, &whole) {
            let class = ComponentStats::sum(members.iter().map(|&member| &all_stats[member]));
            let are_cards = class.flags & Point::BORDER != 0
                && class.triangles as usize <= MAX_CARD_TRIANGLES as usize * members.len();
            let is_aggregate = members.len() >= MIN_AGGREGATE_COMPONENTS
                && (are_cards || class.area >= MIN_AGGREGATE_AREA_FRACTION * whole.area);
            for (rank, &member) in members.iter().enumerate() {
                let stats = &all_stats[member];
                if is_aggregate || stats.size() <= SMALL_COMPONENT_FRACTION.powi(2) * whole.size() {
                    // By the time it is dropped, it has grown to stand for those dropped before it.
                    let growth = if is_aggregate {
                        1.0 / surviving_fraction(rank, members.len())
                    } else {
                        1.0
                    };
                    indices[member] = components.list.len() as u32;
                    components.list.push(ConnectedComponent {
                        cost: stats.cost(growth),
                        size: stats.size(),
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
            // Every component may go, so keep the most costly: no level may be empty.
            let costliest = components.list.iter_mut().max_by(|a, b| a.cost.total_cmp(&b.cost));
            costliest.into_iter().for_each(|component| component.cost = -1.0);
        }
        if !components.list.is_empty() {
            components.of_point = tabulate(root_of.len(), |point| indices[component_index(point)]);
        }
        components
    }

    /// Whether no component may be dropped.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

impl ComponentStats {
    /// The identity for [`Self::add`].
    pub const EMPTY: Self = Self {
        low: Vec3A::INFINITY,
        high: Vec3A::NEG_INFINITY,
        area: 0.0,
        triangles: 0,
        flags: 0,
        importance: 0.0,
    };

    /// The totals of one triangle.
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

    fn sum<'a>(all_stats: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::EMPTY;
        all_stats.for_each(|stats| sum.add(stats));
        sum
    }

    pub fn is_empty(&self) -> bool {
        self.triangles == 0
    }

    /// The squared diagonal of the AABB.
    pub fn size(&self) -> f32 {
        self.low.distance_squared(self.high)
    }

    /// The cost of dropping the component once its area has grown by the factor `growth`:
    /// `(3 * area)^0.75 * distance² * importance`. That weights area as a collapse weights its
    /// point quadrics, in which each triangle counts three times.
    fn cost(&self, growth: f32) -> f32 {
        (3.0 * self.area * growth).powf(0.75)
            * (COMPONENT_LOSS_FRACTION.powi(2) * self.size() * growth)
            * self.importance
    }
}

/// The indices of the components without locks, grouped by area to within a factor of four. Each
/// group is in Morton order.
fn size_classes(
    all_stats: &[ComponentStats],
    whole: &ComponentStats,
) -> impl Iterator<Item = Vec<usize>> {
    let mut classes = BTreeMap::<i32, Vec<usize>>::new();
    for (index, stats) in all_stats.iter().enumerate() {
        if stats.flags & Point::LOCKED == 0 {
            let class = (stats.area / whole.area).log(4.0).floor() as i32;
            classes.entry(class).or_default().push(index);
        }
    }
    classes.into_values()
}

/// The fraction of an aggregate of `count` members that outlasts the member with this `rank`. The
/// golden-ratio low-discrepancy sequence spreads the survivors evenly over the ranks at every
/// stage.
fn surviving_fraction(rank: usize, count: usize) -> f32 {
    let sample = (rank as u32).wrapping_mul(0x9e37_79b9) as f32 / 2f32.powi(32);
    (1.0 - sample).max(1.0 / count as f32)
}

/// For each point, the lowest point of its connected component.
fn component_roots(surface: &Surface) -> Vec<u32> {
    UnionFind::roots(surface.points.len(), |sets| {
        for_each_index(surface.triangles.len(), |triangle| {
            let [a, b, c] = surface.triangles[triangle as usize];
            sets.union(a, b);
            sets.union(a, c);
        });
    })
}
