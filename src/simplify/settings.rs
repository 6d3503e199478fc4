//! The settings that [`Simplifier`](super::Simplifier) and the plugin's `AutoLod` have in common,
//! with their builder methods.
//!
//! They are declared by a macro, and not as a struct inside both, because saved Bevy scenes hold
//! them as direct fields of `AutoLod`. For the same reason, no field here may be renamed.

/// Declares a struct with the shared settings before its own fields, and gives it their builders.
macro_rules! with_shared_settings {
    ($(#[$attribute:meta])* pub struct $name:ident { $($own_fields:tt)* }) => {
        $(#[$attribute])*
        pub struct $name {
            pub(crate) backend: $crate::Backend,
            pub(crate) method: $crate::Method,
            pub(crate) clustering: $crate::Clustering,
            pub(crate) sets: $crate::IndependentSets,
            /// The target of each level of a chain. `None` halves.
            pub(crate) levels: Option<Vec<$crate::Target>>,
            pub(crate) level_count: Option<usize>,
            pub(crate) lock_border: bool,
            /// In the mesh's units. `None` is automatic.
            pub(crate) threshold: Option<f32>,
            $($own_fields)*
        }

        impl $name {
            /// Chooses the back end. If [`Backend::Gpu`](crate::Backend::Gpu) cannot run, a
            /// [`Simplifier`](crate::Simplifier) fails, and the plugin falls back on the CPU.
            #[must_use]
            pub fn with_backend(mut self, backend: $crate::Backend) -> Self {
                self.backend = backend;
                self
            }

            /// Chooses the method.
            #[must_use]
            pub fn with_method(mut self, method: $crate::Method) -> Self {
                self.method = method;
                self
            }

            /// Sets how [`Method::Grid`](crate::Method::Grid) and
            /// [`Method::Octree`](crate::Method::Octree) cluster.
            #[must_use]
            pub fn with_clustering(mut self, clustering: $crate::Clustering) -> Self {
                self.clustering = clustering;
                self
            }

            /// Sets how [`Method::Regions`](crate::Method::Regions) and
            /// [`Method::Vertices`](crate::Method::Vertices) choose their collapses.
            #[must_use]
            pub fn with_independent_sets(mut self, sets: $crate::IndependentSets) -> Self {
                self.sets = sets;
                self
            }

            /// Gives each level of a chain its target, finest first, in place of halving.
            ///
            /// A level with no fewer triangles than the one before is left out. Each
            /// [`Target::MaxError`](crate::Target::MaxError) starts from the source again, and
            /// takes far longer than a count.
            #[must_use]
            pub fn with_levels(
                mut self,
                targets: impl IntoIterator<Item = $crate::Target>,
            ) -> Self {
                self.levels = Some(targets.into_iter().collect());
                self
            }

            /// Ends a chain after at most `count` levels, not counting the source.
            #[must_use]
            pub fn with_level_count(mut self, count: usize) -> Self {
                self.level_count = Some(count);
                self
            }

            /// Keeps every open edge exactly as it is, so that neighbouring meshes, such as terrain
            /// tiles, still meet at any pair of levels.
            #[must_use]
            pub fn with_locked_border(mut self, locked: bool) -> Self {
                self.lock_border = locked;
                self
            }

            /// Replaces the automatic threshold on the cost of a collapse.
            ///
            /// Points then merge wherever the new point lies within `distance` of their triangles'
            /// planes, as a root mean square in the mesh's units. A high value takes fewer passes
            /// and gives a worse mesh; a low one stops short of the target.
            #[must_use]
            pub fn with_threshold(mut self, distance: f32) -> Self {
                self.threshold = Some(distance);
                self
            }
        }
    };
}
pub(crate) use with_shared_settings;
