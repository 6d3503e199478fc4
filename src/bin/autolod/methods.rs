//! The flags that choose a simplification method and configure it, and their conversion to the
//! library's settings. The enums mirror the library's, which does not derive `clap`'s traits. Doc
//! comments on flags and values are the `--help` text.

use bevy_autolod::{
    Clustering, Contraction, HashTable, IndependentSets, NormalSplit, Representative,
    VertexImportance,
};
use clap::{Args, ValueEnum};

// The flags of vertex clustering: `--method grid` and `--method octree`.
#[derive(Args)]
pub struct ClusteringFlags {
    /// Where to put the point that replaces a cell's points.
    #[arg(long, value_enum, default_value_t = RepresentativeChoice::Optimal)]
    representative: RepresentativeChoice,
    /// Whether points with different normals stay apart in a cell.
    #[arg(long, value_enum, default_value_t = NormalSplitChoice::Walls)]
    normal_split: NormalSplitChoice,
    /// Keep triangles that collapse to a line as lines, so that wires stay visible.
    #[arg(long)]
    pub lines: bool,
    /// The CPU's hash table. It never changes the result.
    #[arg(long, value_enum, default_value_t = HashTableChoice::RobinHood)]
    table: HashTableChoice,
    /// The hash table's target load factor.
    #[arg(long, value_name = "PERCENT", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u8).range(10..=100))]
    table_load: u8,
}

#[derive(Clone, Copy, ValueEnum)]
enum RepresentativeChoice {
    /// At the minimum of the quadric error of the cell's triangles and attributes.
    Optimal,
    /// At the area-weighted mean of the cell's points.
    Average,
}

#[derive(Clone, Copy, ValueEnum)]
enum NormalSplitChoice {
    /// All the points of a cell merge.
    Off,
    /// Split each cell in eight, by the signs of the normal's coordinates.
    Signs,
    /// As signs, but rejoin the groups whose normals are within 60° of each other.
    Filtered,
    /// As filtered, but only cells whose normals largely cancel, as in a thin wall, stay split.
    Walls,
}

#[derive(Clone, Copy, ValueEnum)]
enum HashTableChoice {
    TwoLevelCuckoo,
    Cuckoo,
    RobinHood,
}

impl From<&ClusteringFlags> for Clustering {
    fn from(cells: &ClusteringFlags) -> Self {
        let representative = match cells.representative {
            RepresentativeChoice::Optimal => Representative::Optimal,
            RepresentativeChoice::Average => Representative::Average,
        };
        let split = match cells.normal_split {
            NormalSplitChoice::Off => NormalSplit::Off,
            NormalSplitChoice::Signs => NormalSplit::Signs,
            NormalSplitChoice::Filtered => NormalSplit::Filtered,
            NormalSplitChoice::Walls => NormalSplit::Walls,
        };
        let table = match cells.table {
            HashTableChoice::TwoLevelCuckoo => HashTable::TwoLevelCuckoo,
            HashTableChoice::Cuckoo => HashTable::Cuckoo,
            HashTableChoice::RobinHood => HashTable::RobinHood,
        };
        Self::default()
            .with_representative(representative)
            .with_normal_split(split)
            .with_lines(cells.lines)
            .with_table(table, cells.table_load)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MethodChoice {
    /// Collapse small trees of edges, all over the mesh at once.
    Tree,
    /// Collapse the cheapest edge in each of many independent regions.
    Regions,
    /// Vertex decimation: remove the least important vertices, and move none. On the CPU only.
    Vertices,
    /// Vertex clustering: merge the points in each cell of a uniform grid.
    Grid,
    /// Vertex clustering in an octree, whose cells adapt to the error.
    Octree,
}

impl From<MethodChoice> for bevy_autolod::Method {
    fn from(method: MethodChoice) -> Self {
        match method {
            MethodChoice::Tree => Self::Tree,
            MethodChoice::Regions => Self::Regions,
            MethodChoice::Vertices => Self::Vertices,
            MethodChoice::Grid => Self::Grid,
            MethodChoice::Octree => Self::Octree,
        }
    }
}

// The flags of the methods that collapse an independent set in each pass: `--method regions` and
// `--method vertices`.
#[derive(Args)]
pub struct IndependentSetFlags {
    /// For regions: the percentage of regions, cheapest first, that a pass collapses [default: 85]
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(1..=100))]
    pub region_share: Option<u8>,
    /// For vertices: which vertices are removed first [default: schroeder]
    #[arg(long, value_enum)]
    importance: Option<ImportanceChoice>,
    /// For vertices: the edge along which a vertex is collapsed [default: least-area]
    #[arg(long, value_enum)]
    contraction: Option<ContractionChoice>,
    /// For vertices: the angle between normals above which an edge is a crease [default: 60]
    #[arg(long, value_name = "DEGREES", value_parser = clap::value_parser!(u8).range(1..=180))]
    feature_angle: Option<u8>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ImportanceChoice {
    /// Vertices nearest to their one-ring's average plane, or to their border's or crease's line.
    Schroeder,
    /// Vertices whose triangles' normals deviate least from their average.
    AverageNormals,
    /// Vertices whose neighbours differ least in height along the average normal.
    HeightDifference,
}

#[derive(Clone, Copy, ValueEnum)]
enum ContractionChoice {
    ShortestEdge,
    LeastArea,
}

impl IndependentSetFlags {
    /// Whether any flag that only `--method vertices` uses is set.
    pub fn are_for_vertices(&self) -> bool {
        self.importance.is_some() || self.contraction.is_some() || self.feature_angle.is_some()
    }
}

impl From<&IndependentSetFlags> for IndependentSets {
    fn from(flags: &IndependentSetFlags) -> Self {
        let importance = flags.importance.map(|measure| match measure {
            ImportanceChoice::Schroeder => VertexImportance::Schroeder,
            ImportanceChoice::AverageNormals => VertexImportance::AverageNormals,
            ImportanceChoice::HeightDifference => VertexImportance::HeightDifference,
        });
        let contraction = flags.contraction.map(|edge| match edge {
            ContractionChoice::ShortestEdge => Contraction::ShortestEdge,
            ContractionChoice::LeastArea => Contraction::LeastArea,
        });
        let sets = Self::default()
            .with_importance(importance.unwrap_or_default())
            .with_contraction(contraction.unwrap_or_default());
        let sets = flags.region_share.into_iter().fold(sets, Self::with_region_share);
        flags.feature_angle.into_iter().fold(sets, Self::with_feature_angle)
    }
}
