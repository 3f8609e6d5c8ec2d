from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Goal(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    GOAL_UNSPECIFIED: _ClassVar[Goal]
    GOAL_MINIMIZE: _ClassVar[Goal]
    GOAL_MAXIMIZE: _ClassVar[Goal]

class Estimator(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ESTIMATOR_UNSPECIFIED: _ClassVar[Estimator]
    ESTIMATOR_MEAN: _ClassVar[Estimator]
    ESTIMATOR_MEDIAN: _ClassVar[Estimator]
    ESTIMATOR_QUANTILE: _ClassVar[Estimator]
    ESTIMATOR_CVAR: _ClassVar[Estimator]

class StudyState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STUDY_STATE_UNSPECIFIED: _ClassVar[StudyState]
    STUDY_STATE_ACTIVE: _ClassVar[StudyState]
    STUDY_STATE_STOPPED: _ClassVar[StudyState]
    STUDY_STATE_BUDGET_SPENT: _ClassVar[StudyState]
    STUDY_STATE_EXHAUSTED: _ClassVar[StudyState]

class TrialState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TRIAL_STATE_UNSPECIFIED: _ClassVar[TrialState]
    TRIAL_STATE_QUEUED: _ClassVar[TrialState]
    TRIAL_STATE_RUNNING: _ClassVar[TrialState]
    TRIAL_STATE_COMPLETED: _ClassVar[TrialState]
    TRIAL_STATE_FAILED: _ClassVar[TrialState]
    TRIAL_STATE_ABANDONED: _ClassVar[TrialState]
    TRIAL_STATE_WITHDRAWN: _ClassVar[TrialState]
    TRIAL_STATE_PARTIAL: _ClassVar[TrialState]
    TRIAL_STATE_STOPPED: _ClassVar[TrialState]

class Disposition(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DISPOSITION_UNSPECIFIED: _ClassVar[Disposition]
    DISPOSITION_ACCEPTED: _ClassVar[Disposition]
    DISPOSITION_REPEATED: _ClassVar[Disposition]
    DISPOSITION_RECORDED: _ClassVar[Disposition]
GOAL_UNSPECIFIED: Goal
GOAL_MINIMIZE: Goal
GOAL_MAXIMIZE: Goal
ESTIMATOR_UNSPECIFIED: Estimator
ESTIMATOR_MEAN: Estimator
ESTIMATOR_MEDIAN: Estimator
ESTIMATOR_QUANTILE: Estimator
ESTIMATOR_CVAR: Estimator
STUDY_STATE_UNSPECIFIED: StudyState
STUDY_STATE_ACTIVE: StudyState
STUDY_STATE_STOPPED: StudyState
STUDY_STATE_BUDGET_SPENT: StudyState
STUDY_STATE_EXHAUSTED: StudyState
TRIAL_STATE_UNSPECIFIED: TrialState
TRIAL_STATE_QUEUED: TrialState
TRIAL_STATE_RUNNING: TrialState
TRIAL_STATE_COMPLETED: TrialState
TRIAL_STATE_FAILED: TrialState
TRIAL_STATE_ABANDONED: TrialState
TRIAL_STATE_WITHDRAWN: TrialState
TRIAL_STATE_PARTIAL: TrialState
TRIAL_STATE_STOPPED: TrialState
DISPOSITION_UNSPECIFIED: Disposition
DISPOSITION_ACCEPTED: Disposition
DISPOSITION_REPEATED: Disposition
DISPOSITION_RECORDED: Disposition

class Value(_message.Message):
    __slots__ = ("real", "integer", "text", "flag")
    REAL_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    FLAG_FIELD_NUMBER: _ClassVar[int]
    real: float
    integer: int
    text: str
    flag: bool
    def __init__(self, real: _Optional[float] = ..., integer: _Optional[int] = ..., text: _Optional[str] = ..., flag: bool = ...) -> None: ...

class Definition(_message.Message):
    __slots__ = ("parameters", "objectives", "constraints", "input_constraints", "algorithm", "seed", "noisy", "record", "derived", "fidelity", "early_stopping", "required", "context", "drift", "baseline")
    class BaselineEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVES_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    INPUT_CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    NOISY_FIELD_NUMBER: _ClassVar[int]
    RECORD_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    FIDELITY_FIELD_NUMBER: _ClassVar[int]
    EARLY_STOPPING_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    DRIFT_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    parameters: _containers.RepeatedCompositeFieldContainer[Parameter]
    objectives: _containers.RepeatedCompositeFieldContainer[Objective]
    constraints: _containers.RepeatedCompositeFieldContainer[Constraint]
    input_constraints: _containers.RepeatedScalarFieldContainer[str]
    algorithm: Algorithm
    seed: int
    noisy: bool
    record: _containers.RepeatedCompositeFieldContainer[Recorded]
    derived: _containers.RepeatedCompositeFieldContainer[Derived]
    fidelity: _containers.RepeatedCompositeFieldContainer[FidelityLevel]
    early_stopping: bool
    required: _containers.RepeatedScalarFieldContainer[str]
    context: _containers.RepeatedCompositeFieldContainer[Parameter]
    drift: bool
    baseline: _containers.MessageMap[str, Value]
    def __init__(self, parameters: _Optional[_Iterable[_Union[Parameter, _Mapping]]] = ..., objectives: _Optional[_Iterable[_Union[Objective, _Mapping]]] = ..., constraints: _Optional[_Iterable[_Union[Constraint, _Mapping]]] = ..., input_constraints: _Optional[_Iterable[str]] = ..., algorithm: _Optional[_Union[Algorithm, _Mapping]] = ..., seed: _Optional[int] = ..., noisy: bool = ..., record: _Optional[_Iterable[_Union[Recorded, _Mapping]]] = ..., derived: _Optional[_Iterable[_Union[Derived, _Mapping]]] = ..., fidelity: _Optional[_Iterable[_Union[FidelityLevel, _Mapping]]] = ..., early_stopping: bool = ..., required: _Optional[_Iterable[str]] = ..., context: _Optional[_Iterable[_Union[Parameter, _Mapping]]] = ..., drift: bool = ..., baseline: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class FidelityLevel(_message.Message):
    __slots__ = ("name", "cost", "settings")
    class SettingsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    cost: float
    settings: _containers.MessageMap[str, Value]
    def __init__(self, name: _Optional[str] = ..., cost: _Optional[float] = ..., settings: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class Derived(_message.Message):
    __slots__ = ("name", "formula", "unit", "outputs")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FORMULA_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    formula: str
    unit: str
    outputs: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., formula: _Optional[str] = ..., unit: _Optional[str] = ..., outputs: _Optional[_Iterable[str]] = ...) -> None: ...

class Recorded(_message.Message):
    __slots__ = ("name", "unit")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ...) -> None: ...

class Parameter(_message.Message):
    __slots__ = ("name", "real", "integer", "choices", "ordered", "unit", "default_value", "when", "max_move", "per_batch")
    NAME_FIELD_NUMBER: _ClassVar[int]
    REAL_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    CHOICES_FIELD_NUMBER: _ClassVar[int]
    ORDERED_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_VALUE_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    MAX_MOVE_FIELD_NUMBER: _ClassVar[int]
    PER_BATCH_FIELD_NUMBER: _ClassVar[int]
    name: str
    real: RealRange
    integer: IntegerRange
    choices: Choices
    ordered: Ordered
    unit: str
    default_value: Value
    when: str
    max_move: float
    per_batch: bool
    def __init__(self, name: _Optional[str] = ..., real: _Optional[_Union[RealRange, _Mapping]] = ..., integer: _Optional[_Union[IntegerRange, _Mapping]] = ..., choices: _Optional[_Union[Choices, _Mapping]] = ..., ordered: _Optional[_Union[Ordered, _Mapping]] = ..., unit: _Optional[str] = ..., default_value: _Optional[_Union[Value, _Mapping]] = ..., when: _Optional[str] = ..., max_move: _Optional[float] = ..., per_batch: bool = ...) -> None: ...

class RealRange(_message.Message):
    __slots__ = ("low", "high", "step", "log", "periodic")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    PERIODIC_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    step: float
    log: bool
    periodic: bool
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ..., step: _Optional[float] = ..., log: bool = ..., periodic: bool = ...) -> None: ...

class IntegerRange(_message.Message):
    __slots__ = ("low", "high", "step", "log", "periodic")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    PERIODIC_FIELD_NUMBER: _ClassVar[int]
    low: int
    high: int
    step: int
    log: bool
    periodic: bool
    def __init__(self, low: _Optional[int] = ..., high: _Optional[int] = ..., step: _Optional[int] = ..., log: bool = ..., periodic: bool = ...) -> None: ...

class Choices(_message.Message):
    __slots__ = ("values", "columns")
    VALUES_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    columns: _containers.RepeatedCompositeFieldContainer[CatalogueColumn]
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ..., columns: _Optional[_Iterable[_Union[CatalogueColumn, _Mapping]]] = ...) -> None: ...

class CatalogueColumn(_message.Message):
    __slots__ = ("name", "numbers", "categories", "unit")
    NAME_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    CATEGORIES_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    name: str
    numbers: _containers.RepeatedScalarFieldContainer[float]
    categories: _containers.RepeatedScalarFieldContainer[str]
    unit: str
    def __init__(self, name: _Optional[str] = ..., numbers: _Optional[_Iterable[float]] = ..., categories: _Optional[_Iterable[str]] = ..., unit: _Optional[str] = ...) -> None: ...

class Ordered(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ...) -> None: ...

class Objective(_message.Message):
    __slots__ = ("name", "goal", "reference", "estimator", "level", "unit", "target")
    NAME_FIELD_NUMBER: _ClassVar[int]
    GOAL_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    name: str
    goal: Goal
    reference: float
    estimator: Estimator
    level: float
    unit: str
    target: float
    def __init__(self, name: _Optional[str] = ..., goal: _Optional[_Union[Goal, str]] = ..., reference: _Optional[float] = ..., estimator: _Optional[_Union[Estimator, str]] = ..., level: _Optional[float] = ..., unit: _Optional[str] = ..., target: _Optional[float] = ...) -> None: ...

class Constraint(_message.Message):
    __slots__ = ("name", "min", "max", "unit", "estimator", "level", "safe")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    SAFE_FIELD_NUMBER: _ClassVar[int]
    name: str
    min: float
    max: float
    unit: str
    estimator: Estimator
    level: float
    safe: bool
    def __init__(self, name: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., unit: _Optional[str] = ..., estimator: _Optional[_Union[Estimator, str]] = ..., level: _Optional[float] = ..., safe: bool = ...) -> None: ...

class Algorithm(_message.Message):
    __slots__ = ("name", "options")
    class OptionsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    options: _containers.MessageMap[str, Value]
    def __init__(self, name: _Optional[str] = ..., options: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class Settings(_message.Message):
    __slots__ = ("budget", "lease_seconds", "max_lapses")
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    MAX_LAPSES_FIELD_NUMBER: _ClassVar[int]
    budget: int
    lease_seconds: float
    max_lapses: int
    def __init__(self, budget: _Optional[int] = ..., lease_seconds: _Optional[float] = ..., max_lapses: _Optional[int] = ...) -> None: ...

class Study(_message.Message):
    __slots__ = ("name", "definition", "settings", "state", "algorithm", "note", "spent", "counts", "create_time", "figures", "refinement", "uid", "noisy", "revision", "recorded", "cost", "fidelity_counts", "seconds_saved", "context")
    class FiguresEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class FidelityCountsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    DEFINITION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    SPENT_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    FIGURES_FIELD_NUMBER: _ClassVar[int]
    REFINEMENT_FIELD_NUMBER: _ClassVar[int]
    UID_FIELD_NUMBER: _ClassVar[int]
    NOISY_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    RECORDED_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    FIDELITY_COUNTS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_SAVED_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    name: str
    definition: Definition
    settings: Settings
    state: StudyState
    algorithm: str
    note: str
    spent: int
    counts: TrialCounts
    create_time: _timestamp_pb2.Timestamp
    figures: _containers.ScalarMap[str, float]
    refinement: Preference
    uid: str
    noisy: bool
    revision: int
    recorded: _containers.RepeatedScalarFieldContainer[str]
    cost: float
    fidelity_counts: _containers.ScalarMap[str, int]
    seconds_saved: float
    context: _containers.MessageMap[str, Value]
    def __init__(self, name: _Optional[str] = ..., definition: _Optional[_Union[Definition, _Mapping]] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ..., state: _Optional[_Union[StudyState, str]] = ..., algorithm: _Optional[str] = ..., note: _Optional[str] = ..., spent: _Optional[int] = ..., counts: _Optional[_Union[TrialCounts, _Mapping]] = ..., create_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., figures: _Optional[_Mapping[str, float]] = ..., refinement: _Optional[_Union[Preference, _Mapping]] = ..., uid: _Optional[str] = ..., noisy: bool = ..., revision: _Optional[int] = ..., recorded: _Optional[_Iterable[str]] = ..., cost: _Optional[float] = ..., fidelity_counts: _Optional[_Mapping[str, int]] = ..., seconds_saved: _Optional[float] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class TrialCounts(_message.Message):
    __slots__ = ("queued", "running", "completed", "failed", "abandoned", "withdrawn", "partial", "stopped")
    QUEUED_FIELD_NUMBER: _ClassVar[int]
    RUNNING_FIELD_NUMBER: _ClassVar[int]
    COMPLETED_FIELD_NUMBER: _ClassVar[int]
    FAILED_FIELD_NUMBER: _ClassVar[int]
    ABANDONED_FIELD_NUMBER: _ClassVar[int]
    WITHDRAWN_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    STOPPED_FIELD_NUMBER: _ClassVar[int]
    queued: int
    running: int
    completed: int
    failed: int
    abandoned: int
    withdrawn: int
    partial: int
    stopped: int
    def __init__(self, queued: _Optional[int] = ..., running: _Optional[int] = ..., completed: _Optional[int] = ..., failed: _Optional[int] = ..., abandoned: _Optional[int] = ..., withdrawn: _Optional[int] = ..., partial: _Optional[int] = ..., stopped: _Optional[int] = ...) -> None: ...

class Trial(_message.Message):
    __slots__ = ("id", "design_id", "replicate", "seed", "params", "state", "lease", "worker", "values", "reason", "asked_params", "outside", "other_results", "start_time", "end_time", "readings", "note", "folder", "derived", "fidelity", "as_asked", "errors", "context", "source", "fingerprint", "baseline")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class AskedParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class DerivedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    DESIGN_ID_FIELD_NUMBER: _ClassVar[int]
    REPLICATE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    ASKED_PARAMS_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    OTHER_RESULTS_FIELD_NUMBER: _ClassVar[int]
    START_TIME_FIELD_NUMBER: _ClassVar[int]
    END_TIME_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    FOLDER_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    FIDELITY_FIELD_NUMBER: _ClassVar[int]
    AS_ASKED_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    id: int
    design_id: int
    replicate: int
    seed: int
    params: _containers.MessageMap[str, Value]
    state: TrialState
    lease: str
    worker: str
    values: _containers.ScalarMap[str, float]
    reason: str
    asked_params: _containers.MessageMap[str, Value]
    outside: bool
    other_results: _containers.RepeatedCompositeFieldContainer[OtherResult]
    start_time: _timestamp_pb2.Timestamp
    end_time: _timestamp_pb2.Timestamp
    readings: _containers.RepeatedCompositeFieldContainer[Reading]
    note: str
    folder: str
    derived: _containers.ScalarMap[str, float]
    fidelity: str
    as_asked: bool
    errors: _containers.ScalarMap[str, float]
    context: _containers.MessageMap[str, Value]
    source: str
    fingerprint: str
    baseline: bool
    def __init__(self, id: _Optional[int] = ..., design_id: _Optional[int] = ..., replicate: _Optional[int] = ..., seed: _Optional[int] = ..., params: _Optional[_Mapping[str, Value]] = ..., state: _Optional[_Union[TrialState, str]] = ..., lease: _Optional[str] = ..., worker: _Optional[str] = ..., values: _Optional[_Mapping[str, float]] = ..., reason: _Optional[str] = ..., asked_params: _Optional[_Mapping[str, Value]] = ..., outside: bool = ..., other_results: _Optional[_Iterable[_Union[OtherResult, _Mapping]]] = ..., start_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., end_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., readings: _Optional[_Iterable[_Union[Reading, _Mapping]]] = ..., note: _Optional[str] = ..., folder: _Optional[str] = ..., derived: _Optional[_Mapping[str, float]] = ..., fidelity: _Optional[str] = ..., as_asked: bool = ..., errors: _Optional[_Mapping[str, float]] = ..., context: _Optional[_Mapping[str, Value]] = ..., source: _Optional[str] = ..., fingerprint: _Optional[str] = ..., baseline: bool = ...) -> None: ...

class Reading(_message.Message):
    __slots__ = ("values", "errors")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    VALUES_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    values: _containers.ScalarMap[str, float]
    errors: _containers.ScalarMap[str, float]
    def __init__(self, values: _Optional[_Mapping[str, float]] = ..., errors: _Optional[_Mapping[str, float]] = ...) -> None: ...

class OtherResult(_message.Message):
    __slots__ = ("lease", "params", "values", "failure", "errors", "context")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    LEASE_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    lease: str
    params: _containers.MessageMap[str, Value]
    values: _containers.ScalarMap[str, float]
    failure: str
    errors: _containers.ScalarMap[str, float]
    context: _containers.MessageMap[str, Value]
    def __init__(self, lease: _Optional[str] = ..., params: _Optional[_Mapping[str, Value]] = ..., values: _Optional[_Mapping[str, float]] = ..., failure: _Optional[str] = ..., errors: _Optional[_Mapping[str, float]] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class Receipt(_message.Message):
    __slots__ = ("trial_id", "disposition", "state", "reason", "outside", "design_id")
    TRIAL_ID_FIELD_NUMBER: _ClassVar[int]
    DISPOSITION_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    DESIGN_ID_FIELD_NUMBER: _ClassVar[int]
    trial_id: int
    disposition: Disposition
    state: TrialState
    reason: str
    outside: bool
    design_id: int
    def __init__(self, trial_id: _Optional[int] = ..., disposition: _Optional[_Union[Disposition, str]] = ..., state: _Optional[_Union[TrialState, str]] = ..., reason: _Optional[str] = ..., outside: bool = ..., design_id: _Optional[int] = ...) -> None: ...

class Design(_message.Message):
    __slots__ = ("id", "params", "values", "samples", "intervals", "compared", "modelled", "baseline", "gains")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class IntervalsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Interval
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Interval, _Mapping]] = ...) -> None: ...
    class ComparedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Compared
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Compared, _Mapping]] = ...) -> None: ...
    class GainsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    COMPARED_FIELD_NUMBER: _ClassVar[int]
    MODELLED_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    GAINS_FIELD_NUMBER: _ClassVar[int]
    id: int
    params: _containers.MessageMap[str, Value]
    values: _containers.ScalarMap[str, float]
    samples: int
    intervals: _containers.MessageMap[str, Interval]
    compared: _containers.MessageMap[str, Compared]
    modelled: bool
    baseline: bool
    gains: _containers.ScalarMap[str, float]
    def __init__(self, id: _Optional[int] = ..., params: _Optional[_Mapping[str, Value]] = ..., values: _Optional[_Mapping[str, float]] = ..., samples: _Optional[int] = ..., intervals: _Optional[_Mapping[str, Interval]] = ..., compared: _Optional[_Mapping[str, Compared]] = ..., modelled: bool = ..., baseline: bool = ..., gains: _Optional[_Mapping[str, float]] = ...) -> None: ...

class Compared(_message.Message):
    __slots__ = ("estimator", "value", "interval")
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_FIELD_NUMBER: _ClassVar[int]
    estimator: str
    value: float
    interval: Interval
    def __init__(self, estimator: _Optional[str] = ..., value: _Optional[float] = ..., interval: _Optional[_Union[Interval, _Mapping]] = ...) -> None: ...

class Interval(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class Hypervolume(_message.Message):
    __slots__ = ("value", "reference", "estimated")
    class ReferenceEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    VALUE_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATED_FIELD_NUMBER: _ClassVar[int]
    value: float
    reference: _containers.ScalarMap[str, float]
    estimated: bool
    def __init__(self, value: _Optional[float] = ..., reference: _Optional[_Mapping[str, float]] = ..., estimated: bool = ...) -> None: ...

class CreateStudyRequest(_message.Message):
    __slots__ = ("name", "definition", "settings")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DEFINITION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    definition: Definition
    settings: Settings
    def __init__(self, name: _Optional[str] = ..., definition: _Optional[_Union[Definition, _Mapping]] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ...) -> None: ...

class CreateStudyResponse(_message.Message):
    __slots__ = ("study", "resumed")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    RESUMED_FIELD_NUMBER: _ClassVar[int]
    study: Study
    resumed: bool
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ..., resumed: bool = ...) -> None: ...

class GetStudyRequest(_message.Message):
    __slots__ = ("study", "definition", "appraise")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    DEFINITION_FIELD_NUMBER: _ClassVar[int]
    APPRAISE_FIELD_NUMBER: _ClassVar[int]
    study: str
    definition: Definition
    appraise: bool
    def __init__(self, study: _Optional[str] = ..., definition: _Optional[_Union[Definition, _Mapping]] = ..., appraise: bool = ...) -> None: ...

class GetStudyResponse(_message.Message):
    __slots__ = ("study", "differences", "amendments", "sources", "warnings")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    DIFFERENCES_FIELD_NUMBER: _ClassVar[int]
    AMENDMENTS_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    study: Study
    differences: _containers.RepeatedScalarFieldContainer[str]
    amendments: _containers.RepeatedCompositeFieldContainer[Amendment]
    sources: _containers.RepeatedCompositeFieldContainer[Source]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ..., differences: _Optional[_Iterable[str]] = ..., amendments: _Optional[_Iterable[_Union[Amendment, _Mapping]]] = ..., sources: _Optional[_Iterable[_Union[Source, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class Source(_message.Message):
    __slots__ = ("name", "results", "usefulness", "note")
    NAME_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    USEFULNESS_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    name: str
    results: int
    usefulness: float
    note: str
    def __init__(self, name: _Optional[str] = ..., results: _Optional[int] = ..., usefulness: _Optional[float] = ..., note: _Optional[str] = ...) -> None: ...

class Amendment(_message.Message):
    __slots__ = ("revision", "time", "changes")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    revision: int
    time: _timestamp_pb2.Timestamp
    changes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., changes: _Optional[_Iterable[str]] = ...) -> None: ...

class ListStudiesRequest(_message.Message):
    __slots__ = ("page_size", "page_token")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListStudiesResponse(_message.Message):
    __slots__ = ("studies", "next_page_token")
    STUDIES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    studies: _containers.RepeatedCompositeFieldContainer[Study]
    next_page_token: str
    def __init__(self, studies: _Optional[_Iterable[_Union[Study, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class UpdateStudyRequest(_message.Message):
    __slots__ = ("study", "settings")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    study: str
    settings: Settings
    def __init__(self, study: _Optional[str] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ...) -> None: ...

class UpdateStudyResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: Study
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ...) -> None: ...

class AmendStudyRequest(_message.Message):
    __slots__ = ("study", "definition", "settings", "dry_run", "request_id")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    DEFINITION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    definition: Definition
    settings: Settings
    dry_run: bool
    request_id: str
    def __init__(self, study: _Optional[str] = ..., definition: _Optional[_Union[Definition, _Mapping]] = ..., settings: _Optional[_Union[Settings, _Mapping]] = ..., dry_run: bool = ..., request_id: _Optional[str] = ...) -> None: ...

class AmendStudyResponse(_message.Message):
    __slots__ = ("study", "changes", "results", "outside", "partial", "leaving", "joining")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    LEAVING_FIELD_NUMBER: _ClassVar[int]
    JOINING_FIELD_NUMBER: _ClassVar[int]
    study: Study
    changes: _containers.RepeatedScalarFieldContainer[str]
    results: int
    outside: int
    partial: int
    leaving: int
    joining: int
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ..., changes: _Optional[_Iterable[str]] = ..., results: _Optional[int] = ..., outside: _Optional[int] = ..., partial: _Optional[int] = ..., leaving: _Optional[int] = ..., joining: _Optional[int] = ...) -> None: ...

class DeclareSimulatorRequest(_message.Message):
    __slots__ = ("study", "fingerprint", "parts", "place", "differs", "request_id")
    class PartsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    DIFFERS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    fingerprint: str
    parts: _containers.ScalarMap[str, str]
    place: str
    differs: bool
    request_id: str
    def __init__(self, study: _Optional[str] = ..., fingerprint: _Optional[str] = ..., parts: _Optional[_Mapping[str, str]] = ..., place: _Optional[str] = ..., differs: bool = ..., request_id: _Optional[str] = ...) -> None: ...

class DeclareSimulatorResponse(_message.Message):
    __slots__ = ("counts", "changed", "places", "source", "set_aside", "restored", "presumed", "former_front")
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    PLACES_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    SET_ASIDE_FIELD_NUMBER: _ClassVar[int]
    RESTORED_FIELD_NUMBER: _ClassVar[int]
    PRESUMED_FIELD_NUMBER: _ClassVar[int]
    FORMER_FRONT_FIELD_NUMBER: _ClassVar[int]
    counts: bool
    changed: _containers.RepeatedScalarFieldContainer[str]
    places: _containers.RepeatedScalarFieldContainer[str]
    source: str
    set_aside: int
    restored: int
    presumed: int
    former_front: int
    def __init__(self, counts: bool = ..., changed: _Optional[_Iterable[str]] = ..., places: _Optional[_Iterable[str]] = ..., source: _Optional[str] = ..., set_aside: _Optional[int] = ..., restored: _Optional[int] = ..., presumed: _Optional[int] = ..., former_front: _Optional[int] = ...) -> None: ...

class StopStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: str
    def __init__(self, study: _Optional[str] = ...) -> None: ...

class StopStudyResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: Study
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ...) -> None: ...

class ResumeStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: str
    def __init__(self, study: _Optional[str] = ...) -> None: ...

class ResumeStudyResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: Study
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ...) -> None: ...

class DeleteStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: str
    def __init__(self, study: _Optional[str] = ...) -> None: ...

class DeleteStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AskRequest(_message.Message):
    __slots__ = ("study", "count", "request_id", "worker", "wait_seconds", "lease_seconds", "levels", "context")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    study: str
    count: int
    request_id: str
    worker: str
    wait_seconds: float
    lease_seconds: float
    levels: _containers.RepeatedScalarFieldContainer[str]
    context: _containers.MessageMap[str, Value]
    def __init__(self, study: _Optional[str] = ..., count: _Optional[int] = ..., request_id: _Optional[str] = ..., worker: _Optional[str] = ..., wait_seconds: _Optional[float] = ..., lease_seconds: _Optional[float] = ..., levels: _Optional[_Iterable[str]] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class AskResponse(_message.Message):
    __slots__ = ("trials", "finished", "state", "lease_seconds", "uid", "revision")
    TRIALS_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    UID_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    trials: _containers.RepeatedCompositeFieldContainer[Trial]
    finished: bool
    state: StudyState
    lease_seconds: float
    uid: str
    revision: int
    def __init__(self, trials: _Optional[_Iterable[_Union[Trial, _Mapping]]] = ..., finished: bool = ..., state: _Optional[_Union[StudyState, str]] = ..., lease_seconds: _Optional[float] = ..., uid: _Optional[str] = ..., revision: _Optional[int] = ...) -> None: ...

class Result(_message.Message):
    __slots__ = ("trial_id", "lease", "values", "params", "readings", "partial", "note", "folder", "units", "errors", "context", "fingerprint")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class UnitsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    TRIAL_ID_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    FOLDER_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    trial_id: int
    lease: str
    values: _containers.ScalarMap[str, float]
    params: _containers.MessageMap[str, Value]
    readings: _containers.RepeatedCompositeFieldContainer[Reading]
    partial: bool
    note: str
    folder: str
    units: _containers.ScalarMap[str, str]
    errors: _containers.ScalarMap[str, float]
    context: _containers.MessageMap[str, Value]
    fingerprint: str
    def __init__(self, trial_id: _Optional[int] = ..., lease: _Optional[str] = ..., values: _Optional[_Mapping[str, float]] = ..., params: _Optional[_Mapping[str, Value]] = ..., readings: _Optional[_Iterable[_Union[Reading, _Mapping]]] = ..., partial: bool = ..., note: _Optional[str] = ..., folder: _Optional[str] = ..., units: _Optional[_Mapping[str, str]] = ..., errors: _Optional[_Mapping[str, float]] = ..., context: _Optional[_Mapping[str, Value]] = ..., fingerprint: _Optional[str] = ...) -> None: ...

class TellRequest(_message.Message):
    __slots__ = ("study", "results")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    study: str
    results: _containers.RepeatedCompositeFieldContainer[Result]
    def __init__(self, study: _Optional[str] = ..., results: _Optional[_Iterable[_Union[Result, _Mapping]]] = ...) -> None: ...

class TellResponse(_message.Message):
    __slots__ = ("receipts",)
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    def __init__(self, receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ...) -> None: ...

class FailRequest(_message.Message):
    __slots__ = ("study", "trial_id", "lease", "reason", "values", "note", "folder", "fingerprint")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    TRIAL_ID_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    FOLDER_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    study: str
    trial_id: int
    lease: str
    reason: str
    values: _containers.ScalarMap[str, float]
    note: str
    folder: str
    fingerprint: str
    def __init__(self, study: _Optional[str] = ..., trial_id: _Optional[int] = ..., lease: _Optional[str] = ..., reason: _Optional[str] = ..., values: _Optional[_Mapping[str, float]] = ..., note: _Optional[str] = ..., folder: _Optional[str] = ..., fingerprint: _Optional[str] = ...) -> None: ...

class FailResponse(_message.Message):
    __slots__ = ("receipt",)
    RECEIPT_FIELD_NUMBER: _ClassVar[int]
    receipt: Receipt
    def __init__(self, receipt: _Optional[_Union[Receipt, _Mapping]] = ...) -> None: ...

class Progress(_message.Message):
    __slots__ = ("share", "values")
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    SHARE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    share: float
    values: _containers.ScalarMap[str, float]
    def __init__(self, share: _Optional[float] = ..., values: _Optional[_Mapping[str, float]] = ...) -> None: ...

class ReportProgressRequest(_message.Message):
    __slots__ = ("study", "trial_id", "lease", "reports", "ended")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    TRIAL_ID_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    study: str
    trial_id: int
    lease: str
    reports: _containers.RepeatedCompositeFieldContainer[Progress]
    ended: bool
    def __init__(self, study: _Optional[str] = ..., trial_id: _Optional[int] = ..., lease: _Optional[str] = ..., reports: _Optional[_Iterable[_Union[Progress, _Mapping]]] = ..., ended: bool = ...) -> None: ...

class ReportProgressResponse(_message.Message):
    __slots__ = ("stop", "reason")
    STOP_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    stop: bool
    reason: str
    def __init__(self, stop: bool = ..., reason: _Optional[str] = ...) -> None: ...

class CorrectRequest(_message.Message):
    __slots__ = ("study", "results", "request_id")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    results: _containers.RepeatedCompositeFieldContainer[Result]
    request_id: str
    def __init__(self, study: _Optional[str] = ..., results: _Optional[_Iterable[_Union[Result, _Mapping]]] = ..., request_id: _Optional[str] = ...) -> None: ...

class CorrectResponse(_message.Message):
    __slots__ = ("receipts",)
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    def __init__(self, receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ...) -> None: ...

class RetryRequest(_message.Message):
    __slots__ = ("study", "trial_ids", "request_id")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    TRIAL_IDS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    trial_ids: _containers.RepeatedScalarFieldContainer[int]
    request_id: str
    def __init__(self, study: _Optional[str] = ..., trial_ids: _Optional[_Iterable[int]] = ..., request_id: _Optional[str] = ...) -> None: ...

class RetryResponse(_message.Message):
    __slots__ = ("trial_ids",)
    TRIAL_IDS_FIELD_NUMBER: _ClassVar[int]
    trial_ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, trial_ids: _Optional[_Iterable[int]] = ...) -> None: ...

class HeartbeatRequest(_message.Message):
    __slots__ = ("study", "leases", "lease_seconds")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    LEASES_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    study: str
    leases: _containers.RepeatedScalarFieldContainer[str]
    lease_seconds: float
    def __init__(self, study: _Optional[str] = ..., leases: _Optional[_Iterable[str]] = ..., lease_seconds: _Optional[float] = ...) -> None: ...

class HeartbeatResponse(_message.Message):
    __slots__ = ("lost",)
    LOST_FIELD_NUMBER: _ClassVar[int]
    lost: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, lost: _Optional[_Iterable[str]] = ...) -> None: ...

class ReleaseRequest(_message.Message):
    __slots__ = ("study", "leases")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    LEASES_FIELD_NUMBER: _ClassVar[int]
    study: str
    leases: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, study: _Optional[str] = ..., leases: _Optional[_Iterable[str]] = ...) -> None: ...

class ReleaseResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class NewTrial(_message.Message):
    __slots__ = ("params", "values", "failure", "readings", "occurrence", "repeat", "partial", "note", "units", "fidelity", "asked_params", "outside", "errors", "context", "source", "fingerprint")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class ValuesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class UnitsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class AskedParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    class ErrorsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    OCCURRENCE_FIELD_NUMBER: _ClassVar[int]
    REPEAT_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    FIDELITY_FIELD_NUMBER: _ClassVar[int]
    ASKED_PARAMS_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, Value]
    values: _containers.ScalarMap[str, float]
    failure: str
    readings: _containers.RepeatedCompositeFieldContainer[Reading]
    occurrence: int
    repeat: bool
    partial: bool
    note: str
    units: _containers.ScalarMap[str, str]
    fidelity: str
    asked_params: _containers.MessageMap[str, Value]
    outside: bool
    errors: _containers.ScalarMap[str, float]
    context: _containers.MessageMap[str, Value]
    source: str
    fingerprint: str
    def __init__(self, params: _Optional[_Mapping[str, Value]] = ..., values: _Optional[_Mapping[str, float]] = ..., failure: _Optional[str] = ..., readings: _Optional[_Iterable[_Union[Reading, _Mapping]]] = ..., occurrence: _Optional[int] = ..., repeat: bool = ..., partial: bool = ..., note: _Optional[str] = ..., units: _Optional[_Mapping[str, str]] = ..., fidelity: _Optional[str] = ..., asked_params: _Optional[_Mapping[str, Value]] = ..., outside: bool = ..., errors: _Optional[_Mapping[str, float]] = ..., context: _Optional[_Mapping[str, Value]] = ..., source: _Optional[str] = ..., fingerprint: _Optional[str] = ...) -> None: ...

class AddTrialsRequest(_message.Message):
    __slots__ = ("study", "trials", "request_id")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    TRIALS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    trials: _containers.RepeatedCompositeFieldContainer[NewTrial]
    request_id: str
    def __init__(self, study: _Optional[str] = ..., trials: _Optional[_Iterable[_Union[NewTrial, _Mapping]]] = ..., request_id: _Optional[str] = ...) -> None: ...

class AddTrialsResponse(_message.Message):
    __slots__ = ("receipts",)
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    def __init__(self, receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ...) -> None: ...

class WithdrawTrialRequest(_message.Message):
    __slots__ = ("study", "trial_id", "reason")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    TRIAL_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    study: str
    trial_id: int
    reason: str
    def __init__(self, study: _Optional[str] = ..., trial_id: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class WithdrawTrialResponse(_message.Message):
    __slots__ = ("trial",)
    TRIAL_FIELD_NUMBER: _ClassVar[int]
    trial: Trial
    def __init__(self, trial: _Optional[_Union[Trial, _Mapping]] = ...) -> None: ...

class ListTrialsRequest(_message.Message):
    __slots__ = ("study", "states", "page_size", "page_token", "ids", "design_ids")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    DESIGN_IDS_FIELD_NUMBER: _ClassVar[int]
    study: str
    states: _containers.RepeatedScalarFieldContainer[TrialState]
    page_size: int
    page_token: str
    ids: _containers.RepeatedScalarFieldContainer[int]
    design_ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, study: _Optional[str] = ..., states: _Optional[_Iterable[_Union[TrialState, str]]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., ids: _Optional[_Iterable[int]] = ..., design_ids: _Optional[_Iterable[int]] = ...) -> None: ...

class ListTrialsResponse(_message.Message):
    __slots__ = ("trials", "next_page_token")
    TRIALS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    trials: _containers.RepeatedCompositeFieldContainer[Trial]
    next_page_token: str
    def __init__(self, trials: _Optional[_Iterable[_Union[Trial, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class GetFrontRequest(_message.Message):
    __slots__ = ("study", "reference", "page_size", "page_token", "context")
    class ReferenceEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    study: str
    reference: _containers.ScalarMap[str, float]
    page_size: int
    page_token: str
    context: _containers.MessageMap[str, Value]
    def __init__(self, study: _Optional[str] = ..., reference: _Optional[_Mapping[str, float]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class GetFrontResponse(_message.Message):
    __slots__ = ("designs", "next_page_token", "total_size", "hypervolume", "least_violating", "unconfirmed", "outside", "caveat", "wild_trials", "context", "baseline")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    DESIGNS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    TOTAL_SIZE_FIELD_NUMBER: _ClassVar[int]
    HYPERVOLUME_FIELD_NUMBER: _ClassVar[int]
    LEAST_VIOLATING_FIELD_NUMBER: _ClassVar[int]
    UNCONFIRMED_FIELD_NUMBER: _ClassVar[int]
    OUTSIDE_FIELD_NUMBER: _ClassVar[int]
    CAVEAT_FIELD_NUMBER: _ClassVar[int]
    WILD_TRIALS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    designs: _containers.RepeatedCompositeFieldContainer[Design]
    next_page_token: str
    total_size: int
    hypervolume: Hypervolume
    least_violating: _containers.RepeatedCompositeFieldContainer[Design]
    unconfirmed: _containers.RepeatedCompositeFieldContainer[Design]
    outside: int
    caveat: str
    wild_trials: _containers.RepeatedScalarFieldContainer[int]
    context: _containers.MessageMap[str, Value]
    baseline: Design
    def __init__(self, designs: _Optional[_Iterable[_Union[Design, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., total_size: _Optional[int] = ..., hypervolume: _Optional[_Union[Hypervolume, _Mapping]] = ..., least_violating: _Optional[_Iterable[_Union[Design, _Mapping]]] = ..., unconfirmed: _Optional[_Iterable[_Union[Design, _Mapping]]] = ..., outside: _Optional[int] = ..., caveat: _Optional[str] = ..., wild_trials: _Optional[_Iterable[int]] = ..., context: _Optional[_Mapping[str, Value]] = ..., baseline: _Optional[_Union[Design, _Mapping]] = ...) -> None: ...

class GetPopulationRequest(_message.Message):
    __slots__ = ("study", "page_size", "page_token")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    study: str
    page_size: int
    page_token: str
    def __init__(self, study: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class GetPopulationResponse(_message.Message):
    __slots__ = ("designs", "next_page_token")
    DESIGNS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    designs: _containers.RepeatedCompositeFieldContainer[Design]
    next_page_token: str
    def __init__(self, designs: _Optional[_Iterable[_Union[Design, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Params(_message.Message):
    __slots__ = ("params",)
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    params: _containers.MessageMap[str, Value]
    def __init__(self, params: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class Prediction(_message.Message):
    __slots__ = ("mean", "deviation")
    class MeanEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class DeviationEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    MEAN_FIELD_NUMBER: _ClassVar[int]
    DEVIATION_FIELD_NUMBER: _ClassVar[int]
    mean: _containers.ScalarMap[str, float]
    deviation: _containers.ScalarMap[str, float]
    def __init__(self, mean: _Optional[_Mapping[str, float]] = ..., deviation: _Optional[_Mapping[str, float]] = ...) -> None: ...

class PredictRequest(_message.Message):
    __slots__ = ("study", "designs", "context")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    DESIGNS_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    study: str
    designs: _containers.RepeatedCompositeFieldContainer[Params]
    context: _containers.MessageMap[str, Value]
    def __init__(self, study: _Optional[str] = ..., designs: _Optional[_Iterable[_Union[Params, _Mapping]]] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class PredictResponse(_message.Message):
    __slots__ = ("predictions",)
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    predictions: _containers.RepeatedCompositeFieldContainer[Prediction]
    def __init__(self, predictions: _Optional[_Iterable[_Union[Prediction, _Mapping]]] = ...) -> None: ...

class Preference(_message.Message):
    __slots__ = ("kind", "weights", "raw")
    class WeightsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    KIND_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    RAW_FIELD_NUMBER: _ClassVar[int]
    kind: str
    weights: _containers.ScalarMap[str, float]
    raw: bool
    def __init__(self, kind: _Optional[str] = ..., weights: _Optional[_Mapping[str, float]] = ..., raw: bool = ...) -> None: ...

class Choice(_message.Message):
    __slots__ = ("design", "score", "basin_size", "gains", "losses")
    class GainsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class LossesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    DESIGN_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    BASIN_SIZE_FIELD_NUMBER: _ClassVar[int]
    GAINS_FIELD_NUMBER: _ClassVar[int]
    LOSSES_FIELD_NUMBER: _ClassVar[int]
    design: Design
    score: float
    basin_size: int
    gains: _containers.ScalarMap[str, float]
    losses: _containers.ScalarMap[str, float]
    def __init__(self, design: _Optional[_Union[Design, _Mapping]] = ..., score: _Optional[float] = ..., basin_size: _Optional[int] = ..., gains: _Optional[_Mapping[str, float]] = ..., losses: _Optional[_Mapping[str, float]] = ...) -> None: ...

class GetChoicesRequest(_message.Message):
    __slots__ = ("study", "preference", "limit", "context")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PREFERENCE_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    study: str
    preference: Preference
    limit: int
    context: _containers.MessageMap[str, Value]
    def __init__(self, study: _Optional[str] = ..., preference: _Optional[_Union[Preference, _Mapping]] = ..., limit: _Optional[int] = ..., context: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class GetChoicesResponse(_message.Message):
    __slots__ = ("choices", "preference", "caveat", "context", "baseline")
    class ContextEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    CHOICES_FIELD_NUMBER: _ClassVar[int]
    PREFERENCE_FIELD_NUMBER: _ClassVar[int]
    CAVEAT_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    choices: _containers.RepeatedCompositeFieldContainer[Choice]
    preference: Preference
    caveat: str
    context: _containers.MessageMap[str, Value]
    baseline: Design
    def __init__(self, choices: _Optional[_Iterable[_Union[Choice, _Mapping]]] = ..., preference: _Optional[_Union[Preference, _Mapping]] = ..., caveat: _Optional[str] = ..., context: _Optional[_Mapping[str, Value]] = ..., baseline: _Optional[_Union[Design, _Mapping]] = ...) -> None: ...

class RefineChoicesRequest(_message.Message):
    __slots__ = ("study", "preference", "evaluations", "request_id")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PREFERENCE_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    study: str
    preference: Preference
    evaluations: int
    request_id: str
    def __init__(self, study: _Optional[str] = ..., preference: _Optional[_Union[Preference, _Mapping]] = ..., evaluations: _Optional[int] = ..., request_id: _Optional[str] = ...) -> None: ...

class RefineChoicesResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: Study
    def __init__(self, study: _Optional[_Union[Study, _Mapping]] = ...) -> None: ...

class GetReportRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: str
    def __init__(self, study: _Optional[str] = ...) -> None: ...

class GetReportResponse(_message.Message):
    __slots__ = ("gzipped_html",)
    GZIPPED_HTML_FIELD_NUMBER: _ClassVar[int]
    gzipped_html: bytes
    def __init__(self, gzipped_html: _Optional[bytes] = ...) -> None: ...
