//! The example's console output: each chain's levels as it arrives, and once a second the number of
//! mesh swaps and the triangles shown.

use bevy::prelude::*;
use bevy_autolod::{AutoLodState, AutoLodSystems, LodChain};

use crate::Tour;

pub fn plugin(app: &mut App) {
    app.add_systems(Update, print_chains).add_systems(
        PostUpdate,
        print_swaps.after(AutoLodSystems::Select).run_if(resource_exists::<Tour>),
    );
}

fn print_chains(mut events: MessageReader<AssetEvent<LodChain>>, chains: Res<Assets<LodChain>>) {
    for event in events.read() {
        let AssetEvent::Added { id } = event else { continue };
        let Some(chain) = chains.get(*id) else { continue };
        let name = chain.levels()[0].mesh.path().map(ToString::to_string).unwrap_or_default();
        println!("\n{name}, generated on the {}", format!("{:?}", chain.backend()).to_uppercase());
        println!("level  triangles     error");
        for (index, level) in chain.levels().iter().enumerate() {
            println!("{index:>5}{:>11}{:>10.5}", level.triangles, level.selection_error);
        }
    }
}

fn print_swaps(
    states: Query<Ref<AutoLodState>>,
    chains: Res<Assets<LodChain>>,
    tour: Res<Tour>,
    mut swaps: Local<usize>,
    mut last_second: Local<u32>,
) {
    *swaps += states.iter().filter(|state| state.is_changed() && !state.is_added()).count();
    if std::mem::replace(&mut *last_second, tour.seconds as u32) == tour.seconds as u32 {
        return;
    }
    let (mut shown, mut full) = (0, 0);
    for (state, chain) in
        states.iter().filter_map(|state| chains.get(state.chain()).map(|chain| (state, chain)))
    {
        shown += chain.levels()[state.level()].triangles;
        full += chain.levels()[0].triangles;
    }
    println!(
        "{:>3} s: {:>3} swaps, {shown} triangles in place of {full}",
        *last_second,
        std::mem::take(&mut *swaps)
    );
}
