schema_type: dataframe
api: pandas
columns:
  stratum: {}
  id: {}
  pop:
    nullable: true
    pandas_pips:
      rule: 0, or a finite positive number from 1e-60 to 1e60
      columns: []
      ignore_na: false
      error: 0, or a finite positive number from 1e-60 to 1e60
checks:
- rule: units are unique
  columns:
  - stratum
  - id
  options:
    check_name: pandas_pips
    ignore_na: false
    error: units are unique
name: frame
