//! Lays the meshes of a batch out in one set of GPU buffers, and uploads them. All buffers are
//! allocated once, for the sources' counts. `shaders/collapse/bindings.wgsl` says what each holds.

use bytemuck::{Pod, Zeroable};

use super::{
    layout::{
        GpuCollapseTally, GpuLevel, GpuPassState, GpuSegment, MAX_BATCH_CHANNELS, MAX_SEGMENTS,
    },
    order::Order,
    packed::{PackedCounts, channel_widths, match_words},
    program::{self, DispatchDomain},
};
use crate::{
    collapse::{
        CollapseMethod,
        rules::limit_search_steps,
        state::{BINS, ComponentRemnant, ParentEdge, TreeMember},
    },
    gpu::{Buffers, Gpu, Runner, Transfers, bytes, scan_bytes},
    mesh::{ConnectedComponent, NONE, Point, Source},
    quadric::{Quadric, Salience},
    reducer::Removal,
    spatial::{Aabb, BVH_ARITY},
};

/// Bindings that share another's memory, as `(alias, buffer)`.
const ALIASES: &[(&str, &str)] = &[
    ("control", "states"),
    ("cursors", "counts"),
    ("spare_points", "quadrics"),
    ("scratch", "spare_triangles"),
    ("shared_moved", "moved"),
    ("shared_edges", "parent_edges"),
];

/// The elements that some segments take of each kind of buffer.
#[derive(Clone, Copy, Default)]
struct Extent {
    segments: usize,
    points: usize,
    triangles: usize,
    vertices: usize,
    components: usize,
    channel_values: usize,
    channels: usize,
    counts: usize,
    bvh_nodes: usize,
    levels: usize,
    scratch: usize,
    archive: usize,
    samples: usize,
}

impl Extent {
    /// With one more segment, whose `levels` levels may fill `archive` words.
    fn with(self, source: &Source, levels: usize, archive: usize) -> Self {
        let (points, triangles) = (source.surface.points.len(), source.surface.triangles.len());
        let scanned = (points + triangles).max(source.vertex_count());
        Self {
            segments: self.segments + 1,
            // See `spare_point` in segment.wgsl.
            points: self.points + points + 1,
            triangles: self.triangles + triangles,
            vertices: self.vertices + source.vertex_count(),
            components: self.components + source.components.list.len(),
            channel_values: self.channel_values + source.channels.values.len(),
            channels: self.channels + source.channels.count(),
            counts: self.counts + scan_bytes(scanned) as usize / size_of::<u32>(),
            // A geometric series, and one more for each height that rounds up.
            bvh_nodes: self.bvh_nodes + triangles / (BVH_ARITY as usize - 1) + u32::BITS as usize,
            levels: self.levels + levels,
            scratch: self.scratch + 2 * (points.max(triangles) + points),
            archive: self.archive + archive,
            ..self
        }
    }

    /// The name and the bytes of each buffer.
    fn sizes(&self, method: CollapseMethod) -> Vec<(&'static str, u64)> {
        let Self { points, triangles, vertices, .. } = *self;
        let only_if = |condition: bool, count: usize| if condition { count } else { 0 };
        let corners = 3 * (triangles + only_if(vertices > 0, triangles));
        let adjacency = points + 3 * triangles;
        vec![
            ("segments", bytes::<GpuSegment>(MAX_SEGMENTS)),
            ("states", bytes::<GpuPassState>(MAX_SEGMENTS)),
            ("tallies", bytes::<GpuCollapseTally>(MAX_SEGMENTS)),
            ("channel_weights", bytes::<[f32; 4]>(MAX_BATCH_CHANNELS)),
            ("dispatch_args", DispatchDomain::NAMES.len() as u64 * DispatchDomain::STRIDE),
            ("bins", bytes::<u32>(self.segments * BINS as usize)),
            ("levels", bytes::<GpuLevel>(self.levels)),
            ("archive", bytes::<u32>(1 + self.archive)),
            ("samples", bytes::<[u32; 4]>(self.samples)),
            ("points", bytes::<Point>(points)),
            ("triangles", bytes::<u32>(corners)),
            ("adjacency", bytes::<u32>(adjacency)),
            ("level_to_source", bytes::<u32>(points)),
            ("bvh", bytes::<Aabb>(self.bvh_nodes)),
            ("quadrics", bytes::<Quadric>(points)),
            ("parent_edges", bytes::<ParentEdge>(points)),
            ("moved", bytes::<Point>(points)),
            ("members", bytes::<TreeMember>(points)),
            ("marks", bytes::<u32>(points)),
            ("local_minima", bytes::<u32>(only_if(method != CollapseMethod::Trees, points))),
            ("removals", bytes::<Removal>(only_if(method.records(), points))),
            ("components", bytes::<ConnectedComponent>(self.components)),
            ("remnants", bytes::<ComponentRemnant>(self.components)),
            ("point_components", bytes::<u32>(only_if(self.components > 0, points))),
            ("channels", bytes::<[f32; 4]>(self.channel_values)),
            ("leaders", bytes::<u32>(vertices)),
            ("sums", bytes::<[f32; 4]>(self.channel_values + vertices)),
            ("counts", bytes::<u32>(self.counts)),
            ("spare_triangles", bytes::<u32>(corners.max(self.scratch))),
            ("source_points", bytes::<Point>(points)),
            ("source_mesh", bytes::<u32>(3 * triangles + adjacency)),
            ("source_bvh", bytes::<Aabb>(self.bvh_nodes)),
        ]
    }
}

/// The bytes of the largest buffer that the mesh needs on its own, for one level.
pub(super) fn largest(source: &Source, method: CollapseMethod) -> u64 {
    let extent = Extent::default().with(source, 1, PackedCounts::of_source(source).words());
    extent.sizes(method).iter().fold(0, |largest, (_, size)| largest.max(*size))
}

/// The most bytes that an order adds to any buffer of a batch.
pub(super) fn largest_in_batch(gpu: &Gpu, order: &Order) -> u64 {
    let others =
        [bytes::<u32>(1 + archive_room(gpu, order)), size_of_val(samples_of(order)) as u64];
    others.into_iter().fold(largest(&order.source, order.variant.method), u64::max)
}

/// The words of `archive` for an order's levels. The first always fits. The host makes any later
/// ones that do not, which takes a mesh that keeps far more vertices than triangles.
fn archive_room(gpu: &Gpu, order: &Order) -> usize {
    let source = PackedCounts::of_source(&order.source).words();
    // A later level gets twice its share of the source's size, by its triangles.
    let later = order.goals[1..].iter().map(|(goal, _)| {
        let share = 2.0 * f64::from(goal.triangles) / order.source.surface.triangles.len() as f64;
        (share.min(1.0) * source as f64) as usize
    });
    let wanted = source + later.sum::<usize>();
    let matches: usize =
        (0..order.goals.len()).map(|goal| match_words(order.sample_counts(goal))).sum();
    (wanted + matches).min(gpu.largest_buffer() as usize / size_of::<u32>() - 1)
}

/// Allocates and fills the buffers of a batch, and submits the building of its adjacency and BVHs.
/// The orders must have one [`Variant`](program::Variant).
pub(super) fn upload(gpu: &Gpu, orders: &[&Order]) -> Result<(Runner, Vec<GpuSegment>), String> {
    let (variant, mut whole) = (orders[0].variant, Extent::default());
    let mut segments = Vec::new();
    for order in orders {
        let archive_room = archive_room(gpu, order);
        segments.push(segment_at(whole, order, archive_room));
        whole = whole.with(&order.source, order.goals.len(), archive_room);
        whole.samples += samples_of(order).len();
    }
    for segment in &mut segments {
        segment.segment_count = whole.segments as u32;
        (segment.all_points, segment.all_triangles) = (whole.points as u32, whole.triangles as u32);
    }
    let mut runner = Runner::new(gpu, Buffers::new(gpu, &whole.sizes(variant.method), ALIASES)?);
    runner.layers = whole.segments as u32;
    runner.write("segments", 0, &segments)?;
    let levels = orders.iter().flat_map(|order| order.levels());
    runner.write("levels", 0, &levels.collect::<Vec<_>>())?;
    let weights = orders.iter().flat_map(|order| {
        let channels = &order.source.channels;
        channel_widths(&order.source).into_iter().enumerate().map(|(channel, width)| {
            let weight = channels.weights[channel];
            [weight.fixed, weight.area_scaled, width as f32, channels.shading_weight(channel)]
        })
    });
    let samples: Vec<_> = orders.iter().map(|order| samples_of(order)).collect();
    runner.write("samples", 0, &samples.concat())?;
    runner.write("channel_weights", 0, &weights.collect::<Vec<_>>())?;

    let all = Sources { runner: &runner, orders, segments: &segments };
    let corner_bytes = bytes::<[u32; 3]>(whole.triangles);
    all.write(("points", 0), |own| &own.surface.points, |at| at.first_point, |_, point| point)?;
    all.write(
        ("triangles", 0),
        |own| &own.surface.triangles,
        |at| at.first_triangle,
        |at, points| points.map(|point| at.first_point + point),
    )?;
    all.write(
        ("triangles", corner_bytes),
        |own| &own.surface.vertices,
        |at| at.first_triangle,
        |_, vertices| vertices,
    )?;
    all.write(("channels", 0), |own| &own.channels.values, |at| at.first_channel, |_, own| own)?;
    all.write(
        ("components", 0),
        |own| &own.components.list,
        |at| at.first_component,
        |_, own| own,
    )?;
    all.write(
        ("point_components", 0),
        |own| &own.components.of_point,
        |at| at.first_point,
        |at, component| if component == NONE { NONE } else { at.first_component + component },
    )?;

    // Passes overwrite the mesh, so the distance queries get their own copy of the source.
    let copies = &[
        ("triangles", Some(corner_bytes), "source_mesh", 0),
        ("adjacency", Some(bytes::<u32>(whole.points) + corner_bytes), "source_mesh", corner_bytes),
        ("bvh", None, "source_bvh", 0),
    ];
    let transfers = Transfers { copies, reads: &[] };
    runner.run(&program::set_up(variant), &transfers, whole.triangles as u32)?;
    Ok((runner, segments))
}

fn samples_of(order: &Order) -> &[[u32; 4]] {
    order.searches.as_ref().map_or(&[], |searches| &searches.vectors)
}

/// The segment of an order that follows those in `before`.
fn segment_at(before: Extent, order: &Order, archive_room: usize) -> GpuSegment {
    let source = &*order.source;
    GpuSegment {
        salience: Salience::of(source),
        first_point: before.points as u32,
        first_triangle: before.triangles as u32,
        first_vertex: before.vertices as u32,
        first_component: before.components as u32,
        first_channel: before.channel_values as u32,
        first_weight: before.channels as u32,
        first_count: before.counts as u32,
        first_node: before.bvh_nodes as u32,
        first_level: before.levels as u32,
        first_scratch: before.scratch as u32,
        first_sample: before.samples as u32,
        level_count: order.goals.len() as u32,
        min_half: order.min_half.unwrap_or(0) as u32,
        archive_room: archive_room as u32,
        channel_words: channel_widths(source).iter().sum::<usize>() as u32,
        source_points: source.surface.points.len() as u32,
        source_triangles: source.surface.triangles.len() as u32,
        source_vertices: source.vertex_count() as u32,
        channel_count: source.channels.count() as u32,
        motion_channels: source.channels.motion as u32,
        component_count: source.components.list.len() as u32,
        limit_search_steps: limit_search_steps(source),
        area: source.channels.area,
        face_normal_weight: source.channels.face_normal_weight,
        region_fraction: order.variant.method.region_fraction(),
        ..GpuSegment::zeroed()
    }
}

/// The sources of a batch, on their way to its buffers.
struct Sources<'a> {
    runner: &'a Runner,
    orders: &'a [&'a Order],
    segments: &'a [GpuSegment],
}

impl Sources<'_> {
    /// Uploads one array of every source in a single write, from a byte offset in a buffer.
    /// `first` says at which element a segment's array starts, and `renumber` turns an element's
    /// indices into the batch's. The first segment's are those already, so a lone one is not copied.
    fn write<T: Pod>(
        &self,
        (name, offset): (&str, u64),
        array: impl Fn(&Source) -> &Vec<T>,
        first: impl Fn(&GpuSegment) -> u32,
        renumber: impl Fn(&GpuSegment, T) -> T,
    ) -> Result<(), String> {
        if let [order] = self.orders {
            return self.runner.write(name, offset, array(&order.source));
        }
        let mut joined = Vec::new();
        for (order, segment) in self.orders.iter().zip(self.segments) {
            if !array(&order.source).is_empty() {
                joined.resize(first(segment) as usize, T::zeroed());
                joined.extend(array(&order.source).iter().map(|&own| renumber(segment, own)));
            }
        }
        self.runner.write(name, offset, &joined)
    }
}
