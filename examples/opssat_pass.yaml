description: One pass of OPS-SAT, from a file whose header lacks a column
# For data_2021-05-14_19-32-36.csv, from Labrèche and others.
extends: opssat.yaml

sensors:
  attitude:
    rate_hz: 0.2
    file: {columns: [17, 18, 19, 20]}
