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
/// A *card*, as in foliage or hair, is a sheet of at most this many quads. Chosen by hand, not
/// tuned. Higher, and open panels count as foliage; lower, and bent leaves and strands do not.
const MAX_CARD_QUADS: u32 = 16;
/// A one-sided card has `|Σ area × normal| / area` above this. Chosen by hand, not tuned. Lower,
/// and open tubes count as cards; higher, and curled leaves do not.
const MIN_CARD_FLATNESS: f32 = 0.4;
/// A component that is no card stays out of aggregates if `diagonal² / area` exceeds this, as that
/// of a tube over 12 diameters long does. Chosen on the game models of the corpus. Higher, and
/// ropes and branches are thinned like leaves; lower, and modelled leaves are not.
const MAX_THINNESS: f32 = 4.0;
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
    /// Its edges do not collapse once it is down to this many triangles.
    pub min_triangles: u32,
}

/// The AABB and totals of a component or an aggregate, in working units.
#[derive(Clone, Copy)]
pub(crate) struct ComponentStats {
    pub low: Vec3A,
    pub high: Vec3A,
    pub area: f32,
    /// `Σ area × normal`.
    normal: Vec3A,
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
    /// Whether most of the area is in aggregates of cards, which are likely to have an alpha mask.
    pub is_foliage: bool,
    /// The number of all components, including those that must stay. Zero if none were looked for.
    pub count: usize,
}

impl ConnectedComponents {
    pub(super) fn find(surface: &mut Surface, channels: &Channels) -> Self {
        let root_of = component_roots(surface);
        let roots = Subset::new(root_of.len(), |point| root_of[point as usize] == point);
        if roots.len() == 1 {
            return Self { count: 1, ..Self::default() };
        }
        let ranks = roots.ranks();
        let component_index = |point: u32| ranks[root_of[point as usize] as usize] as usize;
        let mut all_stats = vec![ComponentStats::EMPTY; roots.len()];
        for corners in &surface.triangles {
            all_stats[component_index(corners[0])]
                .add(&ComponentStats::of(corners.map(|point| surface.point(point))));
        }
        // A component that grows in some pose is too small at rest for its quadrics to protect it.
        // Locking its outermost points in that pose keeps it from being dropped or collapsed away.
        for pose in 0..channels.motion {
            let posed_at = |point: u32| {
                let vertex = surface.adjacency.vertices(point)[0][0] as usize;
                let shift = Vec3A::from_vec4(channels.values[vertex * channels.count() + pose]);
                surface.point(point).xyz() + shift
            };
            let positions = tabulate(surface.points.len(), |point| posed_at(point).to_array());
            let positions: Vec<_> = positions.into_iter().map(Vec3A::from).collect();
            let mut posed = vec![ComponentStats::EMPTY; all_stats.len()];
            for (point, &position) in (0..).zip(&positions) {
                let stats =
                    ComponentStats { low: position, high: position, ..ComponentStats::EMPTY };
                posed[component_index(point)].add(&stats);
            }
            for (point, position) in (0..).zip(positions) {
                let index = component_index(point);
                let ComponentStats { low, high, .. } = posed[index];
                let is_outermost = (position.cmpeq(low) | position.cmpeq(high)) & low.cmplt(high);
                if is_outermost.any()
                    && posed[index].size() > MAX_POSED_GROWTH * all_stats[index].size()
                {
                    surface.points[point as usize].tag |= Point::LOCKED;
                    all_stats[index].flags |= Point::LOCKED;
                }
            }
        }
        let whole = ComponentStats::sum(all_stats.iter());

        let mut components = Self { count: roots.len(), ..Self::default() };
        let (mut indices, mut card_area) = (vec![NONE; all_stats.len()], 0.0);
        for mut members in size_classes(&all_stats, &whole) {
            let is_small = |stats: &ComponentStats| {
                stats.size() <= SMALL_COMPONENT_FRACTION.powi(2) * whole.size()
            };
            let mut add = |member: usize, aggregate: u32, growth: f32| {
                let stats = &all_stats[member];
                indices[member] = components.list.len() as u32;
                components.list.push(ConnectedComponent {
                    cost: stats.cost(growth),
                    size: stats.size(),
                    aggregate,
                    min_triangles: if aggregate == NONE { 0 } else { stats.quad_triangles() },
                });
            };
            let sum_of = |members: &[usize]| {
                ComponentStats::sum(members.iter().map(|&member| &all_stats[member]))
            };
            let cards = members.iter().filter(|&&member| all_stats[member].is_card()).count();
            let are_cards = 2 * cards > members.len();
            // Only what is small and compact can stand in for its neighbours, unless it is a card.
            let is_structure = |member: &mut usize| {
                let stats = &all_stats[*member];
                !(are_cards && stats.is_card())
                    && (!is_small(stats) || stats.size() > MAX_THINNESS * stats.area)
            };
            let mut singles: Vec<usize> = members.extract_if(.., is_structure).collect();
            let class = sum_of(&members);
            if members.len() >= MIN_AGGREGATE_COMPONENTS
                && (are_cards || class.area >= MIN_AGGREGATE_AREA_FRACTION * whole.area)
            {
                for (rank, &member) in members.iter().enumerate() {
                    // By the time it is dropped, it has grown to stand for those dropped before it.
                    let growth = 1.0 / surviving_fraction(rank, members.len());
                    add(member, components.aggregates.len() as u32, growth);
                }
                components.aggregates.push(class);
                card_area += if are_cards { class.area } else { 0.0 };
            } else {
                singles.append(&mut members);
            }
            singles.retain(|&member| is_small(&all_stats[member]));
            singles.into_iter().for_each(|member| add(member, NONE, 1.0));
        }
        components.is_foliage = 2.0 * card_area > whole.area;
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

    /// Whether the component with this index, which may be [`NONE`], belongs to an aggregate.
    pub fn is_in_aggregate(&self, component: u32) -> bool {
        self.list.get(component as usize).is_some_and(|component| component.aggregate != NONE)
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
        normal: Vec3A::ZERO,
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
            normal: 0.5 * (b - a).cross(c - a),
            triangles: 1,
            flags: corners[0].tag | corners[1].tag | corners[2].tag,
            importance: corners.map(Point::importance).into_iter().fold(0.0, f32::max),
        }
    }

    pub fn add(&mut self, other: &Self) {
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.area += other.area;
        self.normal += other.normal;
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

    /// About its extent across its narrow side, erring on the wide side.
    pub(super) fn width(&self) -> f32 {
        (2.0 * self.area / self.size().sqrt()).min((0.5 * self.size()).sqrt())
    }

    /// See [`MAX_CARD_QUADS`]. The points of a two-sided sheet are non-manifold, and none is a
    /// border.
    fn is_card(&self) -> bool {
        let is_sheet = self.flags & Point::OPEN == Point::NON_MANIFOLD
            || self.normal.length() > MIN_CARD_FLATNESS * self.area;
        is_sheet && self.triangles <= MAX_CARD_QUADS * self.quad_triangles()
    }

    /// The triangles of a quad with as many sides as the component: one if it has a border.
    fn quad_triangles(&self) -> u32 {
        if self.flags & Point::BORDER != 0 { 2 } else { 4 }
    }

    /// The cost of dropping the component once its area has grown by the factor `growth`:
    /// `(3 * area)^0.75 * distance² * importance`. That weights area as a collapse weights its
    /// point quadrics, in which each triangle counts three times. The distance is the diagonal, but
    /// at most that of a square of the same area, since a thin component shows less.
    fn cost(&self, growth: f32) -> f32 {
        (3.0 * self.area * growth).powf(0.75)
            * (COMPONENT_LOSS_FRACTION.powi(2) * self.size().min(2.0 * self.area) * growth)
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
pub(crate) fn component_roots(surface: &Surface) -> Vec<u32> {
    UnionFind::roots(surface.points.len(), |sets| {
        for_each_index(surface.triangles.len(), |triangle| {
            let [a, b, c] = surface.triangles[triangle as usize];
            sets.union(a, b);
            sets.union(a, c);
        });
    })
}
