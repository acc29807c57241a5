schema_type: dataframe
api: pandas
columns:
  variable: {}
  estimate:
    nullable: true
    pandas_pips:
      rule: a finite number
      columns: []
      ignore_na: false
      error: a finite number
  se:
    nullable: true
    pandas_pips:
      rule: a finite number of at least 0
      columns: []
      ignore_na: false
      error: a finite number of at least 0
  variance:
    nullable: true
    pandas_pips:
      rule: a finite number
      columns: []
      ignore_na: false
      error: a finite number
  cv:
    nullable: true
    pandas_pips:
      rule: a number of at least 0
      columns: []
      ignore_na: false
      error: a number of at least 0
  ci_low:
    nullable: true
    pandas_pips:
      rule: a number
      columns: []
      ignore_na: false
      error: a number
  ci_high:
    nullable: true
    pandas_pips:
      rule: a number
      columns: []
      ignore_na: false
      error: a number
  dof:
    nullable: true
    pandas_pips:
      rule: a number of at least 0
      columns: []
      ignore_na: false
      error: a number of at least 0
  deff:
    nullable: true
    pandas_pips:
      rule: a number
      columns: []
      ignore_na: false
      error: a number
  n:
    nullable: true
    pandas_pips:
      rule: a whole number of at least 0
      columns: []
      ignore_na: false
      error: a whole number of at least 0
  variance_method: {}
  p_value:
    nullable: true
    required: false
    pandas_pips:
      rule: a probability
      columns: []
      ignore_na: false
      error: a probability
checks:
- rule: se is the root of variance
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: se is the root of variance
- rule: ci_low is at most ci_high
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: ci_low is at most ci_high
name: estimate
description: "The table that an estimator returns. `estimate_schema` says what that\
  \ demands.\n\n    Examples\n    --------\n    >>> sample = pandas_pips.datasets.counties().pips.select(\"\
  pop\", 3, random_state=1)\n    >>> len(pandas_pips.schemas.EstimateModel.validate(sample.pips.total(\"\
  poor\")))\n    1\n    "
