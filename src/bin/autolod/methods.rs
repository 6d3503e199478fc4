//! The flags that choose a method and set it up.

use bevy_autolod::{
    Clustering, Contraction, HashTable, IndependentSets, NormalSplit, Representative,
    VertexImportance,
};
use clap::{Args, ValueEnum};

#[derive(Args)]
pub struct Cells {
    /// Where a cell's one point lies.
    #[arg(long, value_enum, default_value_t = Place::Optimal)]
    representative: Place,
    /// Whether points that face different ways stay apart in a cell.
    #[arg(long, value_enum, default_value_t = Split::Walls)]
    normal_split: Split,
    /// Keep triangles that collapse to a line as lines, so that wires stay visible.
    #[arg(long)]
    pub lines: bool,
    /// The CPU's hash table. It never changes the result.
    #[arg(long, value_enum, default_value_t = Table::RobinHood)]
    table: Table,
    /// How full the table is meant to be.
    #[arg(long, value_name = "PERCENT", default_value_t = 50, value_parser = clap::value_parser!(u8).range(10..=100))]
    table_load: u8,
}

#[derive(Clone, Copy, ValueEnum)]
enum Place {
    /// Where it best fits the cell's triangles and attributes.
    Optimal,
    /// At the mean of the cell's points.
    Average,
}

#[derive(Clone, Copy, ValueEnum)]
enum Split {
    /// They merge.
    Off,
    /// The signs of the normal split a cell in eight.
    Signs,
    /// The same, but parts within 60° of each other are joined again.
    Filtered,
    /// The same, but only cells whose normals largely cancel stay split.
    Walls,
}

#[derive(Clone, Copy, ValueEnum)]
enum Table {
    TwoLevelCuckoo,
    Cuckoo,
    RobinHood,
}

impl From<&Cells> for Clustering {
    fn from(cells: &Cells) -> Self {
        let representative = match cells.representative {
            Place::Optimal => Representative::Optimal,
            Place::Average => Representative::Average,
        };
        let split = match cells.normal_split {
            Split::Off => NormalSplit::Off,
            Split::Signs => NormalSplit::Signs,
            Split::Filtered => NormalSplit::Filtered,
            Split::Walls => NormalSplit::Walls,
        };
        let table = match cells.table {
            Table::TwoLevelCuckoo => HashTable::TwoLevelCuckoo,
            Table::Cuckoo => HashTable::Cuckoo,
            Table::RobinHood => HashTable::RobinHood,
        };
        Self::default()
            .with_representative(representative)
            .with_normal_split(split)
            .with_lines(cells.lines)
            .with_table(table, cells.table_load)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Method {
    /// Collapse small trees of edges, all over the mesh at once.
    Tree,
    /// Collapse the best edge of each of many regions that do not touch.
    Regions,
    /// Remove the least important vertices, and move none. On the CPU only.
    Vertices,
    /// Merge the points in each cell of a uniform grid.
    Grid,
    /// Merge the points in cells as large as their error allows.
    Octree,
}

impl From<Method> for bevy_autolod::Method {
    fn from(method: Method) -> Self {
        match method {
            Method::Tree => Self::Tree,
            Method::Regions => Self::Regions,
            Method::Vertices => Self::Vertices,
            Method::Grid => Self::Grid,
            Method::Octree => Self::Octree,
        }
    }
}

#[derive(Args)]
pub struct Sets {
    /// For regions: the cheapest share of them that a pass collapses [default: 85]
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(1..=100))]
    pub region_share: Option<u8>,
    /// For vertices: which go first [default: schroeder]
    #[arg(long, value_enum)]
    importance: Option<Measure>,
    /// For vertices: the edge along which one goes [default: least-area]
    #[arg(long, value_enum)]
    contraction: Option<Edge>,
    /// For vertices: the angle between normals above which an edge is a crease [default: 60]
    #[arg(long, value_name = "DEGREES", value_parser = clap::value_parser!(u8).range(1..=180))]
    feature_angle: Option<u8>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Measure {
    /// Those nearest to their average plane, or to the line of their border or crease.
    Schroeder,
    /// Those whose normals stray least from their average.
    AverageNormals,
    /// Those whose neighbours lie least above or below them.
    HeightDifference,
}

#[derive(Clone, Copy, ValueEnum)]
enum Edge {
    ShortestEdge,
    LeastArea,
}

impl Sets {
    pub fn are_for_vertices(&self) -> bool {
        self.importance.is_some() || self.contraction.is_some() || self.feature_angle.is_some()
    }
}

impl From<&Sets> for IndependentSets {
    fn from(flags: &Sets) -> Self {
        let importance = flags.importance.map(|measure| match measure {
            Measure::Schroeder => VertexImportance::Schroeder,
            Measure::AverageNormals => VertexImportance::AverageNormals,
            Measure::HeightDifference => VertexImportance::HeightDifference,
        });
        let contraction = flags.contraction.map(|edge| match edge {
            Edge::ShortestEdge => Contraction::ShortestEdge,
            Edge::LeastArea => Contraction::LeastArea,
        });
        let sets = Self::default()
            .with_importance(importance.unwrap_or_default())
            .with_contraction(contraction.unwrap_or_default());
        let sets = flags.region_share.into_iter().fold(sets, Self::with_region_share);
        flags.feature_angle.into_iter().fold(sets, Self::with_feature_angle)
    }
}
