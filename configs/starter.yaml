# yaml-language-server: $schema=fleetlab.schema.json
# This runs as it is, on the built-in city. Paths are relative to this file.
format_version: 1

network:
  # path: city.graphml           # or a .osm, a .pbf, or a folder with nodes.csv and edges.csv
  # place: Delft, Netherlands    # or a download from OpenStreetMap

demand:
  total: 2000                    # trips to generate; remove this line to use a file
  start_s: "07:00"
  end_s: "08:00"
  warm_up_s: 3600                # simulated before start_s, so that the fleet is already at work
  # requests: requests.csv       # your own trips: a time, and node ids or coordinates

traffic:
  model: static                  # `queue` makes vehicles hinder one another

# choice: {name: fixed, shares: {sav: 0.1, car: 0.9}}   # by default, every trip asks the fleet
# travellers: {fallback: car}                           # what a trip does if it gets no ride

fleets:
  sav:
    size: 300
    seats: 4
    max_wait_s: 420              # from request to pick-up
    max_detour: 0.4              # a ride may take 40% longer than the direct one
    stop_s: 30
    matcher: {name: insertion}   # or nearest, linear_assignment, alonso_mora
    rebalancer: {name: reactive} # or none, min_cost_flow

seed: 0

# `fleetlab campaign` runs every combination of these.
sweep:
  fleets.sav.size: [150, 225, 300, 375, 450]
  fleets.sav.matcher.name: [insertion, alonso_mora]
  seed: [0, 1]

campaign:
  target: 0.95                   # the share of requests that the fleet should serve
