//! A job's memory on the device. `bindings.wgsl` says what each buffer holds.

use std::collections::HashMap;

use wgpu::BufferUsages as Usage;

use super::{
    layout::{Settings, State, Tally},
    program::Extent,
};
use crate::{
    collapse::{
        cpu::quadric::Quadric,
        state::{Link, Member, Remnant},
    },
    deviation::{BRANCHING, Bounds},
    gpu::{GROUP_SIZE, Gpu, SCAN_RUN},
    mesh::{Part, Point, Source},
};

pub(super) struct Buffers(HashMap<&'static str, wgpu::Buffer>);

pub(super) fn bytes<T>(count: usize) -> u64 {
    count as u64 * size_of::<T>() as u64
}

impl Buffers {
    pub fn new(gpu: &Gpu, source: &Source) -> Result<Self, String> {
        let surface = &source.surface;
        let (points, triangles) = (surface.points.len(), surface.triangles.len());
        let corners = 3 * (triangles + surface.vertices.len());
        let rows = points + 1 + 3 * triangles;
        let scanned = points + triangles + 1;
        // A geometric series, and one more for each level that rounds up.
        let boxes = triangles / (BRANCHING as usize - 1) + u32::BITS as usize;
        let sizes = [
            ("settings", bytes::<Settings>(1)),
            ("state", bytes::<State>(1)),
            ("extents", Extent::NAMES.len() as u64 * Extent::STRIDE),
            ("tally", bytes::<Tally>(1)),
            ("points", bytes::<Point>(points)),
            ("triangles", bytes::<u32>(corners)),
            ("rows", bytes::<u32>(rows)),
            ("origins", bytes::<u32>(points)),
            ("boxes", bytes::<Bounds>(boxes)),
            ("quadrics", bytes::<Quadric>(points)),
            ("links", bytes::<Link>(points)),
            ("moved", bytes::<Point>(points)),
            ("members", bytes::<Member>(points)),
            ("marks", bytes::<u32>(points)),
            ("parts", bytes::<Part>(source.parts.list.len())),
            ("remnants", bytes::<Remnant>(source.parts.list.len())),
            ("point_parts", bytes::<u32>(source.parts.of_point.len())),
            ("lanes", bytes::<[f32; 4]>(source.lanes.values.len())),
            ("leaders", bytes::<u32>(source.vertex_count())),
            ("sums", bytes::<[f32; 4]>(source.lanes.values.len() + source.vertex_count())),
            ("counts", bytes::<u32>(scanned + scanned.div_ceil((GROUP_SIZE * SCAN_RUN) as usize))),
            ("spare_triangles", bytes::<u32>(corners)),
            ("source_points", bytes::<Point>(points)),
            ("source_mesh", bytes::<u32>(3 * triangles + rows)),
            ("source_boxes", bytes::<Bounds>(boxes)),
        ];
        gpu.check_limits(sizes.iter().fold(0, |largest, (_, size)| largest.max(*size)))?;
        let create = |(name, size): (&'static str, u64)| {
            let usage = match name {
                "settings" | "state" => Usage::UNIFORM,
                "extents" => Usage::INDIRECT,
                _ => Usage::empty(),
            };
            let descriptor = wgpu::BufferDescriptor {
                label: Some(name),
                size: size.max(1).next_multiple_of(16),
                usage: usage | Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST,
                mapped_at_creation: false,
            };
            (name, gpu.device().create_buffer(&descriptor))
        };
        gpu.guarded(|| Self(sizes.into_iter().map(create).collect()))
    }

    pub fn named(&self, name: &str) -> Option<&wgpu::Buffer> {
        self.0.get(match name {
            "control" => "state",
            "cursors" => "counts",
            "spare_points" => "quadrics",
            name => name,
        })
    }
}

impl std::ops::Index<&str> for Buffers {
    type Output = wgpu::Buffer;

    fn index(&self, name: &str) -> &wgpu::Buffer {
        &self.0[name]
    }
}
