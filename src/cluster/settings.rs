//! The public settings of vertex clustering: where a cluster's representative point lies, how cells
//! are split by normals, and which spatial hash table finds them.

#[cfg(feature = "bevy")]
use bevy::reflect::std_traits::ReflectDefault;

/// Settings of [`Method::Grid`](crate::Method::Grid) and [`Method::Octree`](crate::Method::Octree),
/// and whether the chains of other methods may change the topology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect), reflect(Default))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::cluster::settings")]
pub struct Clustering {
    pub(crate) representative: Representative,
    pub(crate) normal_split: NormalSplit,
    pub(crate) table: HashTable,
    pub(crate) load_percent: u8,
    pub(crate) keeps_lines: bool,
    pub(crate) keeps_map: bool,
    /// Whether edge collapse may change the topology. Saved scenes hold this name.
    pub(crate) finishes_chains: bool,
}

/// Where the one point that replaces all points of a cell lies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::cluster::settings")]
#[non_exhaustive]
pub enum Representative {
    /// Where it best fits the cell's triangles and their weighted attributes, by the quadric error
    /// metric (QEM).
    #[default]
    Optimal,
    /// At the centroid of the cell's points. That rounds corners, and shrinks curved surfaces.
    Average,
}

/// Whether points that face different ways stay apart in a cell, as the sides of a thin wall do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::cluster::settings")]
#[non_exhaustive]
pub enum NormalSplit {
    /// All points of a cell merge, whichever way they face.
    Off,
    /// A cell is split into up to eight subcells, by the octant (the signs) of each normal.
    Signs,
    /// As `Signs`, but subcells whose normals lie within 60° of each other are joined again.
    Filtered,
    /// As `Filtered`, but only cells whose normals largely cancel stay split, and no small subcell
    /// stays alone. That keeps thin walls, and spends no triangles on what is merely curved.
    #[default]
    Walls,
}

/// The table in which the CPU looks cells up. It changes time and memory, and never the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::cluster::settings")]
#[non_exhaustive]
pub enum HashTable {
    /// Small cuckoo tables in buckets. It fills to about 80%.
    TwoLevelCuckoo,
    /// One cuckoo table with a stash.
    Cuckoo,
    /// Coherent Robin Hood hashing, with a table of maximum probe lengths.
    #[default]
    RobinHood,
}

impl Default for Clustering {
    fn default() -> Self {
        Self {
            representative: Representative::default(),
            normal_split: NormalSplit::default(),
            table: HashTable::default(),
            load_percent: 50,
            keeps_lines: false,
            keeps_map: false,
            finishes_chains: true,
        }
    }
}

impl Clustering {
    /// Chooses where a cell's representative point lies.
    #[must_use]
    pub fn with_representative(mut self, representative: Representative) -> Self {
        self.representative = representative;
        self
    }

    /// Chooses whether cells are split by normals.
    #[must_use]
    pub fn with_normal_split(mut self, split: NormalSplit) -> Self {
        self.normal_split = split;
        self
    }

    /// Keeps the triangles that collapse to a line as [`Level::lines`](crate::Level::lines), so
    /// that wires and thin struts stay visible. A level's errors then assume that they are drawn.
    #[must_use]
    pub fn with_lines(mut self, kept: bool) -> Self {
        self.keeps_lines = kept;
        self
    }

    /// Gives each clustered level a [`ClusterMap`](crate::ClusterMap), of four bytes for each of
    /// the source's vertices. The plugin then keeps the levels of a mesh of which only attribute
    /// values have changed, and averages the new values onto them.
    #[must_use]
    pub fn with_map(mut self, kept: bool) -> Self {
        self.keeps_map = kept;
        self
    }

    /// Says whether edge collapse may close holes and handles, remove thin parts and fuse nearby
    /// ones, as it does by default. A chain does so wherever that is cheapest, and a single level
    /// only if it cannot meet its count otherwise. Without it, both stop where the topology forbids
    /// more.
    ///
    /// The topology is always kept under an error limit, under a threshold set by hand, and by
    /// [`Method::Vertices`](crate::Method::Vertices).
    #[must_use]
    pub fn with_chain_finishing(mut self, finishes: bool) -> Self {
        self.finishes_chains = finishes;
        self
    }

    /// Chooses the hash table and its intended load factor: from 10 to 100 percent, and 50 by
    /// default. A table that cannot reach that load grows.
    #[must_use]
    pub fn with_table(mut self, table: HashTable, load_percent: u8) -> Self {
        (self.table, self.load_percent) = (table, load_percent);
        self
    }
}
