# La Serena and Coquimbo, Chile: the built-in city, with trips drawn from its population.
demand:
  warm_up_s: 1800
fleets:
  sav:
    size: 400
    seats: 4
    max_wait_s: 420
    max_detour: 0.4
    stop_s: 30
    matcher: {name: insertion}
    rebalancer: {name: reactive}
seed: 0
sweep:
  fleets.sav.size: [220, 290, 350, 410, 480, 600]
  fleets.sav.matcher.name: [insertion, alonso_mora]
  seed: [0, 1, 2]
oracles:
  equity:  # With these few trips, roads are empty and no bound would bind.
    network: {delay_share: 0.08}
    av_ready: {share: 0.5}
