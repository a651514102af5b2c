# The experiment of Wang (2024), sections 4.7 and 5.2: a day of car trips in Haidian, Beijing,
# each of which chooses between its own car and an SAV. Name your streets:
#   fleetlab campaign wang --set network.path=FOLDER
network: {path: name-your-streets-with-set-network.path}
demand:
  generator: {name: distance, zones: 1000, mu: 1.45, sigma: 1.23, method: paper}
  total: 1090000
  warm_up_s: 1800
  # Assumed, hour by hour: the thesis takes its profile from taxi traces and does not tabulate it.
  profile: [2, 1.5, 1, 1, 1, 1.5, 2.5, 4.5, 6, 6, 5.5, 5.5, 5, 5.5, 6, 6, 6, 6.5, 6.5, 5.5, 5, 5, 4, 3]
choice: {name: wang}
traffic: {model: static}
fleets:
  sav:
    size: 7865
    seats: 5
    max_wait_s: 300
    max_detour: 0.4
    stop_s: 30
    matcher: {name: insertion}  # alonso_mora matches every 60 s
    rebalancer: {name: none}
seed: 0
campaign:
  target: 0.832  # Didi's share of requests served by day, which the thesis sets out to match
sweep:
  fleets.sav.size: [865, 1865, 2865, 3865, 4865, 5865, 6865, 7865,
                    8865, 9865, 10865, 11865, 12865, 13865, 14865, 15865]
  fleets.sav.matcher.name: [insertion, alonso_mora]
