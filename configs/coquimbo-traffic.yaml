# La Serena and Coquimbo in a congested morning peak: what if a tenth of car trips went by SAV?
demand:
  total: 22000
  start_s: "07:30"
  end_s: "08:15"
  warm_up_s: 1800
choice: {name: fixed, shares: {sav: 0.1, car: 0.9}}
traffic: {model: queue, car_sample: 0.25, reroute_s: 300}
travellers: {fallback: car}
fleets:
  sav:
    size: 500
    seats: 4
    max_wait_s: 420
    max_detour: 0.4
    stop_s: 30
    matcher: {name: insertion}
    rebalancer: {name: reactive}
seed: 0
campaign: {baseline: No fleet}
sweep:
  - label: No fleet
    fleets.sav.size: 0
    choice.shares: {car: 1}
    seed: [0, 1, 2]
  - fleets.sav.size: [380, 450, 540]
    fleets.sav.matcher.name: [insertion, alonso_mora]
    seed: [0, 1, 2]
