//! The components that a game puts on entities to say which get levels of detail, and how those
//! are made. [`AutoLod`] is called the *tag*.

use std::hash::{Hash, Hasher};

use bevy::{
    asset::RenderAssetUsages,
    mesh::{MeshVertexAttribute, VertexFormat},
    prelude::*,
};

use super::state::Scenery;
use crate::{Simplifier, Target, simplify::settings::with_shared_settings};

with_shared_settings! {
    /// Gives levels of detail to this entity's mesh, and to every mesh below it.
    ///
    /// The plugin swaps each entity's own `Mesh3d`, so materials, skins and markers keep working.
    /// Where tags are nested, the nearest applies. Removing the tag restores the source.
    ///
    /// Meshes that have one tag and one transform relative to it, as the primitives of a glTF mesh
    /// do, stay joined at any pair of levels.
    ///
    /// Below a tag, sibling nodes whose names differ only in `_LOD0`, `_LOD1` and so on are
    /// hand-made levels of each other. Nothing is generated for them.
    ///
    /// Changing the tag generates the levels again. [`LodSelection`](crate::LodSelection) says how
    /// they are chosen.
    #[derive(Component, Clone, Debug, Default, Reflect)]
    #[reflect(Component, Default, Clone, Debug, PartialEq)]
    #[type_path = "bevy_autolod::plugin::tag"]
    pub struct AutoLod {
        pub(super) trigger: LodTrigger,
        pub(super) usage: Option<RenderAssetUsages>,
        /// The name of each attribute and its weight, sorted by name.
        weights: Vec<(String, f32)>,
        pub(crate) ignores_materials: bool,
        /// `None` until the game has chosen. It then gets no patches, but perhaps a hint.
        pub(crate) patches: Option<bool>,
        pub(crate) impostors: bool,
        pub(crate) proxies: bool,
        pub(crate) shadow_levels: bool,
    }
}

/// When an entity's levels are generated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Reflect)]
#[reflect(Default, Clone, Debug, PartialEq)]
#[type_path = "bevy_autolod::plugin::tag"]
#[non_exhaustive]
pub enum LodTrigger {
    /// As soon as its mesh has loaded.
    #[default]
    OnLoad,
    /// Once it, or an ancestor, has a [`LodRequest`].
    OnRequest,
    /// Once a camera or a shadow map sees it, or it is requested.
    OnVisible,
}

impl AutoLod {
    /// Add this to a mesh to lock the vertices where it is not zero. A locked vertex is in every
    /// level, at its position and with its attributes.
    pub const ATTRIBUTE_LOCK: MeshVertexAttribute =
        MeshVertexAttribute::new("AutoLod_Lock", 0x6175_746f_6c6f_6401, VertexFormat::Float32);

    /// Add this to a mesh to say how many times an error counts at each vertex: 1 is usual, and
    /// more keeps more triangles there.
    pub const ATTRIBUTE_IMPORTANCE: MeshVertexAttribute = MeshVertexAttribute::new(
        "AutoLod_Importance",
        0x6175_746f_6c6f_6402,
        VertexFormat::Float32,
    );

    /// The tag for a world: terrain, forests, buildings and whole game levels. It is the default with
    /// [patches](Self::with_patches), [impostors](Self::with_impostors), [proxies](Self::with_proxies)
    /// and [shadow levels](Self::with_shadow_levels), all of which draw through
    /// [`LodDrawable`](crate::LodDrawable) children.
    pub fn scenery() -> Self {
        Self::default()
            .with_patches(true)
            .with_impostors(true)
            .with_proxies(true)
            .with_shadow_levels(true)
    }

    /// Sets whether a far [model](LodModel) is drawn as an octahedral impostor: one quad, which is relit by
    /// the scene. It is on in [`scenery`](Self::scenery), and needs the `pbr` feature.
    ///
    /// An impostor is baked on the GPU, once for all equal models, and only if it beats their meshes.
    /// Parts whose material it could not show keep their meshes.
    #[must_use]
    pub fn with_impostors(mut self, has_impostors: bool) -> Self {
        self.impostors = has_impostors;
        self
    }

    /// Sets whether a far [model](LodModel) of many rigid parts is drawn as a merged proxy, with one mesh
    /// for each material. It is on in [`scenery`](Self::scenery), and needs the `pbr` feature.
    #[must_use]
    pub fn with_proxies(mut self, has_proxies: bool) -> Self {
        self.proxies = has_proxies;
        self
    }

    /// Sets whether views other than the main camera's get only the detail that they need. Shadow maps then
    /// draw coarser levels where their texels allow, with the `pbr` feature. A zoomed second camera counts
    /// only for what it can see. It is on in [`scenery`](Self::scenery).
    #[must_use]
    pub fn with_shadow_levels(mut self, has_shadow_levels: bool) -> Self {
        self.shadow_levels = has_shadow_levels;
        self
    }

    pub(super) fn scenery_switches(&self) -> Scenery {
        Scenery {
            impostors: self.impostors,
            proxies: self.proxies,
            shadow_levels: self.shadow_levels,
        }
    }

    /// The tag without all that cannot change a chain's levels.
    pub(super) fn for_chain(&self) -> Self {
        Self {
            trigger: default(),
            impostors: false,
            proxies: false,
            shadow_levels: false,
            ..self.clone()
        }
    }

    /// Sets whether the detail varies within a large mesh, so that even one which the camera stands
    /// on or in saves triangles. It is on in [`scenery`](Self::scenery).
    ///
    /// Such a mesh is drawn as [`LodDrawable`](crate::LodDrawable) children of about 2,000 triangles
    /// each, and from afar as one mesh again. That takes 32,768 triangles or more, no skin and no
    /// morph targets, a method that does not cluster, and no [list of levels](Self::with_levels). Any
    /// other mesh gets its usual chain.
    #[must_use]
    pub fn with_patches(mut self, has_patches: bool) -> Self {
        self.patches = Some(has_patches);
        self
    }

    /// Chooses when levels are generated.
    #[must_use]
    pub fn with_trigger(mut self, trigger: LodTrigger) -> Self {
        self.trigger = trigger;
        self
    }

    /// Says where the levels' data is kept, which by default is where the source's is.
    /// `RENDER_WORLD` alone frees it in main memory, but for the
    /// [memory cache](crate::AutoLodSettings::cache_memory). Levels always go to the render world,
    /// and those with compressed positions always stay in main memory too.
    #[must_use]
    pub fn with_usage(mut self, usage: RenderAssetUsages) -> Self {
        self.usage = Some(usage | RenderAssetUsages::RENDER_WORLD);
        self
    }

    /// Sets how much a change in an attribute counts beside a change of shape, from 0 to 1,000.
    ///
    /// The default is 1 for normals, texture coordinates, colours and joint weights, and 0 for
    /// tangents and custom attributes. Integers never count.
    #[must_use]
    pub fn with_weight(mut self, attribute: MeshVertexAttribute, weight: f32) -> Self {
        self.weights.retain(|(name, _)| name != attribute.name);
        self.weights.push((attribute.name.to_owned(), weight));
        self.weights.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self
    }

    /// Sets whether the textures of each entity's `StandardMaterial` say where a change would show,
    /// both for making levels and for choosing them. They do by default, with the `pbr` feature.
    #[must_use]
    pub fn with_materials(mut self, steer: bool) -> Self {
        self.ignores_materials = !steer;
        self
    }

    pub(crate) fn weight_of(&self, attribute: &MeshVertexAttribute) -> Option<f32> {
        let found = self.weights.iter().find(|(name, _)| name == attribute.name);
        found.map(|(_, weight)| *weight)
    }

    pub(super) fn keeps_map(&self) -> bool {
        self.clustering.keeps_map && self.method.clusters()
    }

    /// A simplifier with this tag's settings. It has no device yet.
    pub(super) fn simplifier(&self) -> Simplifier {
        // Every field is named, so that a new setting cannot be forgotten here.
        Simplifier {
            backend: self.backend,
            method: self.method,
            clustering: self.clustering,
            sets: self.sets,
            levels: self.levels.clone(),
            level_count: self.level_count,
            lock_border: self.lock_border,
            threshold: self.threshold,
            records: false,
            metric: Default::default(),
            scope: Default::default(),
            always_falls_back: true,
            backlog: 0,
            gpu: None,
        }
        .with_exact_error(false)
    }

    /// What equality and hashing compare. Floats count by their bits, so that even a tag with a NaN
    /// equals itself and gets one chain.
    fn key(&self) -> impl Eq + Hash {
        let Self {
            trigger,
            backend,
            method,
            clustering,
            sets,
            levels,
            level_count,
            usage,
            lock_border,
            threshold,
            weights,
            ignores_materials,
            patches,
            impostors,
            proxies,
            shadow_levels,
        } = self;
        let bits = |target: &Target| match *target {
            Target::Triangles(count) => (0, count as u64),
            Target::Vertices(count) => (1, count as u64),
            Target::Ratio(ratio) => (2, ratio.to_bits()),
            Target::MaxError(error) => (3, error.to_bits().into()),
            Target::Resolution(cells) => (4, cells.into()),
        };
        let levels = levels.as_ref().map(|levels| levels.iter().map(bits).collect::<Vec<_>>());
        let weights: Vec<_> = weights.iter().map(|(name, value)| (name, value.to_bits())).collect();
        (
            trigger,
            backend,
            (method, clustering, sets),
            levels,
            level_count,
            usage,
            lock_border,
            threshold.map(f32::to_bits),
            weights,
            ignores_materials,
            (patches, impostors, proxies, shadow_levels),
        )
    }
}

impl PartialEq for AutoLod {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for AutoLod {}

impl Hash for AutoLod {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

/// Exempts this entity and those below it from an [`AutoLod`] above, down to the next tag.
///
/// Meshes that meet an exempt one still stay joined to it.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::tag"]
pub struct NoAutoLod;

/// Makes this entity and those below it one *model*, which [`AutoLod::scenery`] draws from afar as a whole.
///
/// A spawned scene is a model without it, and so is any other mesh by itself. A model ends where
/// another begins.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::tag"]
#[require(Transform, Visibility)]
pub struct LodModel;

/// Asks for the levels of this entity and of those below it, where a [`LodTrigger`] holds them
/// back. It also covers meshes that come later.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::tag"]
pub struct LodRequest;

/// Levels of your own for this entity's `Mesh3d`, which is the finest. It needs no [`AutoLod`].
///
/// The plugin measures each one's distance from the source, and selects as for generated levels.
#[derive(Component, Clone, Debug, Default, Reflect)]
#[reflect(Component, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::tag"]
pub struct HandMadeLods {
    pub(super) meshes: Vec<Handle<Mesh>>,
    pub(super) errors: Option<Vec<f32>>,
    /// Only baked levels have these.
    pub(super) selection_errors: Option<Vec<f32>>,
}

impl HandMadeLods {
    /// The meshes that follow the source, ever coarser.
    pub fn new(meshes: impl IntoIterator<Item = Handle<Mesh>>) -> Self {
        Self { meshes: meshes.into_iter().collect(), ..default() }
    }

    /// Gives each mesh's error, in the source's units, in place of measuring it. This suits an
    /// impostor, whose shape says little about its look.
    #[must_use]
    pub fn with_errors(mut self, errors: impl IntoIterator<Item = f32>) -> Self {
        self.errors = Some(errors.into_iter().collect());
        self
    }
}
