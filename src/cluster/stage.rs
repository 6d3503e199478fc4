//! What the host asks of a back end, and the constants that both back ends share.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::{NormalSplit, grid::Lattice, octree::Curve};
use crate::{mesh::Point, quadric::Quadric};

/// Parts of a cell are joined if their normals lie within 60°.
pub(super) const PLANAR_COSINE: f32 = 0.5;
/// A cell holds no wall if the mean of its normals is longer than this.
pub(super) const WALL_COHERENCE: f32 = 0.5;
/// A part with less than this share of its cell is no side of a wall.
pub(super) const WALL_FRACTION: f32 = 0.15;
/// Normals count by area, or the many points of a plate's rim would outvote its faces. Each also
/// counts by this share of the usual area, so that none is lost in the GPU's integers.
pub(super) const MIN_FACING: f32 = 1.0 / 256.0;
/// How hard a cluster's point is pulled to its mean, as a share of the quadric's trace. That makes
/// a singular system solvable. While the point lies outside, the pull grows by the factor. After
/// the last try the mean is taken.
pub(super) const PULL: f32 = 1e-3;
pub(super) const PULL_FACTOR: f32 = 10.0;
pub(super) const PULL_TRIES: u32 = 3;
/// The point may leave the box of its members by this share of the box's diagonal.
pub(super) const LEEWAY: f32 = 0.25;
/// In an octree, spread counts this much beside distance from the planes. Else a flat region would
/// become one cell, whose triangles fold over their neighbours.
pub(super) const SPREAD_WEIGHT: f32 = 1e-3;
pub(super) const MIN_SPREAD: f32 = 1e-12;

/// What a point knows of the source's triangles that it stands for.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Mass {
    /// About the point.
    pub quadric: Quadric,
    /// The sum of their normals, each as long as its area.
    pub normal: Vec3A,
}

#[derive(Clone)]
pub(super) enum Cells {
    Grid(Lattice),
    /// A number for each point.
    Listed(Vec<u32>),
}

pub(super) enum Request {
    /// Sum the octree's quadrics.
    Errors(Arc<Curve>),
    /// Cluster by these cells, and count what remains.
    Count(Cells, NormalSplit),
    /// Place the points of the last count.
    Merge,
}

pub(super) enum Reply {
    /// Of the node that splits at each gap of the curve.
    Errors(Vec<f32>),
    Count(usize),
    Merged(Merged),
}

/// Clusters are numbered by their first points, so they follow the same curve through space.
pub(super) struct Merged {
    pub cluster_of: Vec<u32>,
    pub points: Vec<Point>,
    pub masses: Vec<Mass>,
    /// The first of each set of equal triangles that keep three corners, in order.
    pub remaining: Vec<u32>,
}

/// A back end at work on one [`Base`](super::base::Base), with one request at a time.
pub(super) trait Stage: Send + Sync {
    fn submit(&mut self, request: Request) -> Result<(), String>;
    /// None while the device has yet to answer.
    fn poll(&mut self) -> Result<Option<Reply>, String>;
    /// Blocks until the device has done what was submitted.
    fn wait(&self) {}
}
