//! Which collapse method runs, and the public settings of the two that select a maximal independent
//! set of points.

#[cfg(feature = "bevy")]
use bevy::reflect::std_traits::ReflectDefault;

/// Settings of [`Method::Regions`](crate::Method::Regions) and
/// [`Method::Vertices`](crate::Method::Vertices).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect), reflect(Default))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::collapse::settings")]
pub struct IndependentSets {
    pub(crate) region_percent: u8,
    pub(crate) importance: VertexImportance,
    pub(crate) contraction: Contraction,
    pub(crate) feature_degrees: u8,
}

/// Which vertices [`Method::Vertices`](crate::Method::Vertices) removes first. Each measure is
/// weighted by the area around the vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::collapse::settings")]
#[non_exhaustive]
pub enum VertexImportance {
    /// Vertices nearest to the average plane of their triangles, or to the line of their border or
    /// crease.
    #[default]
    Schroeder,
    /// Vertices whose triangles' normals stray least from their average.
    AverageNormals,
    /// Vertices whose neighbours lie least above or below them, along the average normal.
    HeightDifference,
}

/// Which neighbour a removed vertex moves onto. If that fails a check, or changes the shape far
/// more than another would, the next is tried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::collapse::settings")]
#[non_exhaustive]
pub enum Contraction {
    /// The nearest neighbour.
    ShortestEdge,
    /// The neighbour that leaves the least area.
    #[default]
    LeastArea,
}

impl Default for IndependentSets {
    fn default() -> Self {
        Self {
            region_percent: 85,
            importance: VertexImportance::default(),
            contraction: Contraction::default(),
            feature_degrees: 60,
        }
    }
}

impl IndependentSets {
    /// Sets the cheapest fraction of the regions that a pass collapses: from 1 to 100 percent, and
    /// 85 by default. Less takes more passes, and gives a better mesh.
    #[must_use]
    pub fn with_region_share(mut self, percent: u8) -> Self {
        self.region_percent = percent;
        self
    }

    /// Chooses which vertices go first.
    #[must_use]
    pub fn with_importance(mut self, importance: VertexImportance) -> Self {
        self.importance = importance;
        self
    }

    /// Chooses where a removed vertex goes.
    #[must_use]
    pub fn with_contraction(mut self, contraction: Contraction) -> Self {
        self.contraction = contraction;
        self
    }

    /// Sets the angle between two normals above which their edge is a crease: from 1 to 180
    /// degrees, and 60 by default. A vertex where creases end or meet is a corner, and stays.
    #[must_use]
    pub fn with_feature_angle(mut self, degrees: u8) -> Self {
        self.feature_degrees = degrees;
        self
    }

    /// Returns a message for the user if a setting is out of range.
    pub(crate) fn check(self) -> Result<(), String> {
        match (self.region_percent, self.feature_degrees) {
            (1..=100, 1..=180) => Ok(()),
            (1..=100, angle) => {
                Err(format!("the feature angle must be from 1 to 180 degrees, not {angle}"))
            }
            (percent, _) => {
                Err(format!("the share of regions must be from 1 to 100 percent, not {percent}"))
            }
        }
    }
}

/// How a pass selects its collapses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CollapseMethod {
    /// Tree collapse, after Lee and Kyung.
    Trees,
    /// Independent regions, after Papageorgiou and Platis. A pass collapses the cheapest `fraction`
    /// of the regions. `records` keeps each collapse for a progressive mesh.
    Regions { fraction: f32, records: bool },
    /// Vertex decimation, after Franc and Skala.
    Vertices(IndependentSets),
}

impl CollapseMethod {
    /// The fraction of the regions that a pass collapses, or zero for a method without regions.
    pub fn region_fraction(self) -> f32 {
        if let Self::Regions { fraction, .. } = self { fraction } else { 0.0 }
    }

    /// Whether the collapses are recorded for a progressive mesh.
    pub fn records(self) -> bool {
        matches!(self, Self::Regions { records: true, .. })
    }
}
