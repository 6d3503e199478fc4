//! Draws a far model as a whole, by a *stand-in*: a merged proxy, and then an octahedral impostor.
//!
//! | Module | Job |
//! |---|---|
//! | `models` | finds each model's parts, and notices when they change |
//! | `kinds` | makes the stand-ins, once for all equal models |
//! | `stages` | chooses between parts and stand-ins by the size on screen, and spawns the children |
//! | `proxy`, `impostor` | the two stand-ins |

mod backoff;
mod impostor;
mod kinds;
mod models;
mod plan;
mod proxy;
mod stages;

use bevy::{ecs::entity::EntityHashMap, platform::collections::HashMap, prelude::*};

use self::{
    kinds::{Kind, KindId, KindKey},
    models::Model,
};
use super::{AutoLodSystems, generate, select, selection_cache::Expiry};

pub(super) fn plugin(app: &mut App) {
    let has_materials = resource_exists::<Assets<StandardMaterial>>;
    app.init_resource::<FarModels>().add_systems(
        PostUpdate,
        (
            (models::follow_models, stages::choose_stages)
                .chain_ignore_deferred()
                .after(select::update_views)
                .before(select::select)
                .run_if(has_materials)
                .in_set(AutoLodSystems::Select),
            kinds::make_stand_ins
                .after(generate::generate)
                .before(generate::restart_progress)
                .run_if(has_materials)
                .in_set(AutoLodSystems::Generate),
        ),
    );
}

#[cfg(feature = "egui")]
pub(crate) use self::impostor::ImpostorMaterial;
/// Adds what needs the renderer, which may have been added after the plugin.
pub(super) use self::impostor::connect;

/// All models whose tags allow a stand-in, and their kinds.
#[derive(Resource, Default)]
pub(crate) struct FarModels {
    models: Vec<Model>,
    /// For each of `models`, when its stage must next be tested. It is all that most frames read.
    expiries: Vec<Expiry>,
    /// The index in `models` of each root.
    by_root: EntityHashMap<usize>,
    /// The root of each part, of each entity between a part and its root, and of each stand-in.
    root_of: EntityHashMap<Entity>,
    kinds: HashMap<KindId, Kind>,
    by_key: HashMap<KindKey, KindId>,
    last_kind: KindId,
    /// The kinds that have work to do.
    unfinished: Vec<KindId>,
    /// Whether a model is soon to get its kind, and so may be about to make work.
    has_models_to_come: bool,
    /// Whether the kinds have been told that the impostors' shader has failed.
    cannot_draw_impostors: bool,
    /// The roots whose stage is to be chosen afresh.
    queue: Vec<Entity>,
    /// The roots of the models that have moved in this frame, as a whole or in part.
    moved: Vec<Entity>,
    /// The stand-ins that are to be despawned.
    retired: Vec<Entity>,
    /// The parts that are to draw themselves again.
    released: Vec<Entity>,
}

/// For the inspector: how a model is drawn from afar.
#[cfg(feature = "egui")]
pub(crate) struct ModelReport {
    /// What replaces its parts, if any are replaced.
    pub stand_in: &'static str,
    pub proxy: String,
    pub impostor: String,
}

#[cfg(feature = "egui")]
impl FarModels {
    /// The report on the model that has this part.
    pub(crate) fn report(&self, part: Entity) -> Option<ModelReport> {
        let model = &self.models[*self.by_root.get(self.root_of.get(&part)?)?];
        let (proxy, impostor) = match model.kind.and_then(|kind| self.kinds.get(&kind)) {
            Some(kind) => kind.describe(model.parts.iter().position(|&own| own == part)),
            None => ("its parts keep changing".to_owned(), "its parts keep changing".to_owned()),
        };
        let stand_in = if model.stage.proxy { "its model's proxy" } else { "its model's impostor" };
        Some(ModelReport { stand_in, proxy, impostor })
    }

    /// The children that draw the proxy of the model with this part, and the number of its parts.
    pub(crate) fn proxy_of(&self, part: Entity) -> Option<(&[Entity], usize)> {
        let model = &self.models[*self.by_root.get(self.root_of.get(&part)?)?];
        model.stage.proxy.then_some((&model.proxies, model.parts.len()))
    }

    pub(crate) fn proxy_count(&self) -> usize {
        self.models.iter().filter(|model| model.stage.proxy).count()
    }

    pub(crate) fn impostor_count(&self) -> usize {
        self.models.iter().filter(|model| model.impostor.is_some()).count()
    }
}
