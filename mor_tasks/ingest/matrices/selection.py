"""Resolve each matrix key of [model] to the study's expression, or to a default that is reported."""

from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.study.settings import Study
from mor_tasks.study.signals import Place, Signal

from ..circuit.limits import MAX_PORTS
from ..structure.translation import translation
from .dofs import DofMap
from .imaginary import J
from .linear import IDENTITY, SCALAR, Combination, ExpressionReader, Operand
from .roles import FORMS, KEYS, Namesakes, UnchosenError, choose_form
from .variables import Variables


class Selection:
    """This class decides which variables make up each matrix of the model.

    `combinations` has the linear combination for each key, and `order`, `inputs` and `outputs` are the sizes
    that follow. `assumed` lists the keys that got a default for want of a variable, and `notes` report the
    choices.
    """

    def __init__(self, variables: Variables, study: Study) -> None:
        self.variables, self.study = variables, study
        self.used_parameters: set[str] = set(variables.parameters)
        self.unit_vectors: dict[str, Matrix] = {}
        self._uses: dict[str, set[str]] = {}
        self.notes: list[str] = []
        self.unloaded: Array | None = None  # A mask of the unknowns that a base acceleration does not load.
        self.collocated = self.square_C = False
        self.combinations = {
            key: self._read(key, text) for key in KEYS if (text := getattr(study.model, key)) is not None
        }
        self.namesakes = Namesakes(variables, self.used_variables)
        self.form = choose_form(study, self.combinations, self.namesakes)
        self.main = list(FORMS[self.form])[-1]

        for key, text in variables.defaults.items():
            if key in FORMS[self.form] and key not in self.combinations:
                self.combinations[key] = self._read(key, text)
                self.notes.append(f"{key} is {text}.")
        self._require(self.main)
        if self.form == "second order":
            self._require("M")
        self._place("inputs", "B")
        self._place("outputs", "C")
        self._require_outputs()
        self._require("B")
        self.order = self._order()
        self.assumed: list[str] = []
        if self.form == "first order":
            self._default_E()
        self.inputs = self._width("B", 1)
        self._default_C()
        self.outputs = self._width(
            "C" if self.combinations["C"] or not self.combinations.get("Cv") else "Cv", 0
        )
        if self.form == "second order":
            self._default_damping()
        self._default_feedthrough()
        if "feedthrough" not in self.combinations and "feedthrough" not in self._uses:
            self.assumed.append("feedthrough")
        used = self.used_variables
        if unused := [name for name in variables if name not in used]:
            self.notes.append(f"Variables not used: {_listed(unused)}.")

    @property
    def used_variables(self) -> set[str]:
        return set().union(*self._uses.values())

    @property
    def constants(self) -> dict[str, float]:
        """Return the file's scalars that share a parameter's name or appear in an expression."""
        wanted = {*self.study.parameters, *self.used_variables}
        scalars = [name for name in self.variables if name in wanted and self.variables.is_scalar(name)]
        return {name: float(self.variables.matrix(name)[0, 0].real) for name in scalars}

    def shape(self, operand: Operand) -> tuple[int, int]:
        if not operand.is_variable:
            return (1, 1) if operand == SCALAR else (self.order, self.order)
        name = operand.name
        rows, columns = (
            self.unit_vectors[name] if name in self.unit_vectors else self.variables.matrix(name)
        ).shape
        return (columns, rows) if operand.transposed else (rows, columns)

    def refusal(self, key: str, problem: str, remedy: str) -> InputError:
        """Return an error at the key's line in the study, or in the model's file if the key is not set."""
        if getattr(self.study.model, key) is not None and self.study.file:
            return self.study.refusal(f"model.{key}", problem, remedy)
        return InputError(problem, remedy, file=self.variables.file)

    def _read(self, key: str, text: str) -> Combination:
        reader = ExpressionReader(self.variables, self.study.parameters)
        try:
            combination = reader.read(text)
        except InputError as error:
            if error.file:
                raise
            raise self.refusal(key, f"{key}: {error.problem}", error.remedy) from None
        self.used_parameters |= reader.used_parameters
        self._uses[key] = reader.used_variables
        return self._oriented(key, combination)

    def _oriented(self, key: str, combination: Combination) -> Combination:
        """Orient each one-dimensional NumPy array as a column in B, and as a row in C and Cv."""
        if key not in ("B", "C", "Cv"):
            return combination
        oriented: Combination = {}
        for operand, factor in combination.items():
            if operand.is_variable and len(self.variables.shape(operand.name) or ()) == 1:
                operand = Operand(operand.name, key != "B", operand.conjugated)
            oriented[operand] = oriented[operand] + factor if operand in oriented else factor
        return oriented

    def _take(self, key: str, variable: str) -> bool:
        """Use the file's `variable` for `key`, unless that is already set.

        Return whether `key` is now set.
        """
        if key in self.combinations:
            return True
        if not self.namesakes.has(variable):
            return False
        if (name := self.namesakes.find(variable)) is None:
            cell = self.variables.elements(self.namesakes.spelling(variable))
            raise UnchosenError(
                f"'{self.namesakes.spelling(variable)}' is a cell of {len(cell)} elements",
                f'Say under [model] how they combine, as in {key} = "{cell[0]} + p*{cell[1]}".',
                file=self.variables.file,
            )
        self._uses[key] = {name}
        self.combinations[key] = self._oriented(key, {Operand(name): ONE})
        if name != key:
            self.notes.append(f"{key} is the variable {name}.")
        return True

    def _place(self, key: str, role: str) -> None:
        """Build B or C from the weights of the terminals, followed by those of `inputs` or `outputs`."""
        given = {name: x for name in ("terminals", key) if (x := getattr(self.study.model, name))}
        if not given:
            return
        first = next(iter(given))
        replaced = (role, "Cv") if first == "terminals" else (role,)
        if taken := [x for x in replaced if x in self.combinations]:
            raise self.refusal(first, f"both '{first}' and '{taken[0]}' are given", "Keep one.")
        sizes = (self.shape(operand)[0] for operand in self.combinations[self.main] if operand.is_variable)
        dofs, columns = self.variables.dofs or DofMap.of_equations(next(sizes, 1)), []
        for name, entries in given.items():
            if len(entries) > MAX_PORTS:
                problem = f"{len(entries)} {name} are more than the limit of {MAX_PORTS}"
                raise self.refusal(name, problem, "Keep those that you need.")
            try:
                columns += [self._weights(entry, dofs) for entry in entries]
            except InputError as error:
                raise self.refusal(name, f"{name}: {error.problem}", error.remedy) from None
            self._note(f"The {name} are at {_listed([_where(entry) for entry in entries])}.")
        self.unit_vectors[f"({key})"] = sparse.hstack(columns, format="csc")
        self.combinations[role] = {Operand(f"({key})", role == "C"): ONE}

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _weights(self, entry: Place | Signal, dofs: DofMap) -> Matrix:
        """Return the weights (n, 1) of one input or output on the unknowns.

        By default the nodes share a force equally, while each takes a base acceleration in full.
        """
        if not isinstance(entry, Signal):
            return dofs.unit_vectors([entry])
        if places := entry.places:
            usual = 1.0 if entry.quantity == "base-acceleration" else 1 / len(places)
            weights = list(entry.weights or (usual,))
            return dofs.unit_vectors(places) @ sparse.csc_array([weights * (len(places) // len(weights))]).T
        factor = entry.weights[0] if entry.weights else 1.0
        if entry.dof is None:
            return factor * self._vector(entry.vector or "", len(dofs.labels))
        stiffness = (self.variables.matrix(x.name) for x in self.combinations[self.main] if x.is_variable)
        dof, shape = dofs.along(entry.dof), (len(dofs.labels),) * 2
        whole = sum((K.real for K in stiffness if K.shape == shape), sparse.csc_array(shape))
        motion, inner = translation(dofs.labels, whole, dof)
        if len(inner):
            self._note(f"The last {len(inner)} nodes hold incompatible modes, which a base does not move.")
            self.unloaded = dofs.labels[:, 0] >= inner[0]
        return sparse.csc_array(factor * motion[:, None])

    def _vector(self, text: str, n: int) -> Matrix:
        if (name := self.variables.find(text)) is None:
            raise InputError(f"the model has no variable '{text}'", suggest(text, self.variables))
        (function, vector), *others = self.variables.terms(name)
        if others or function != ONE or vector.shape not in ((n, 1), (1, n)) or vector.dtype.kind == "c":
            problem = f"'{text}' is not one fixed, real vector of {n} entries"
            raise InputError(problem, "Name a variable with a weight for each unknown.")
        self._uses[f"vector {name}"] = {name}
        return sparse.csc_array(vector.reshape((n, 1)))

    def _require_outputs(self) -> None:
        """Refuse a base acceleration without outputs, since it has no node at which to take a default one."""
        based = any(
            getattr(x, "quantity", None) == "base-acceleration" for x in self.study.model.inputs or ()
        )
        if based and not self.combinations.keys() & {"C", "Cv"}:
            remedy = "Say what is measured, as in outputs = [[node, dof]]."
            raise self.refusal(
                "inputs", "a base acceleration drives the model, but it has no outputs", remedy
            )

    def _require(self, key: str) -> None:
        if self._take(key, key):
            return
        remedy = f'Name it under [model], as in {key} = "..."'
        if key == "B" and (dofs := self.variables.dofs):
            example = "[[node, dof], ...]" if dofs.has_nodes else "[equation, ...]"
            remedy = f"Say under [model] where the forces act, as in inputs = {example}"
            if self.variables.find("load"):
                remedy += ', or write B = "load" for the exported load'
            raise UnchosenError("the model has no inputs", f"{remedy}.", file=self.variables.file)
        if len(self.namesakes.rivals) > 1:
            remedy = f'Choose a struct under [model], as in {key} = "{self.namesakes.rivals[0]}{key}"'
        elif key == "M":
            remedy += ', or write M = "0" for no mass, or use G for a steady model'
        held = _listed(list(self.variables)) or "none"
        raise UnchosenError(
            f"the matrix {key} is missing", f"{remedy}. The variables are: {held}.", file=self.variables.file
        )

    def _order(self) -> int:
        operands = (operand for key in (self.main, "B") for operand in self.combinations[key])
        return next((self.shape(operand)[0] for operand in operands if operand.is_variable), 1)

    def _is_square(self, variable: str) -> bool:
        shape = self.namesakes.shape(variable)
        return shape == (self.order, self.order) or (self.order == 1 and shape in ((), (1,)))

    def _is_free(self, variable: str, keys: tuple[str, ...]) -> bool:
        """Return whether none of `keys` uses the variable already."""
        name = self.namesakes.find(variable)
        return all(name not in self._uses.get(key, ()) for key in keys)

    def _default_E(self) -> None:
        if self._take("E", "E"):
            return
        if (
            self.order > 1
            and self._is_square("M")
            and self._is_free("M", KEYS)
            and not self.namesakes.has("K")
        ):
            raise UnchosenError(
                "there is no E, but there is an M of the size of A",
                f'Under [model], write E = "{self.namesakes.spelling("M")}" if that is the mass matrix, '
                'else E = "I".',
                file=self.variables.file,
            )
        self.combinations["E"] = {IDENTITY: ONE}
        self.assumed.append("E")
        self.notes.append("There is no E: it is taken as the identity.")

    def _default_damping(self) -> None:
        # The Oberwolfach collection calls the damping E, and keeps D for the feedthrough.
        numbers, shape = ((1, 1), ()), self.namesakes.shape
        names = []
        if self._is_square("D") or shape("D") not in ((self.outputs, self.inputs), *numbers):
            names.append("D")
        if shape("E") not in numbers:
            names.append("E")
        free = [name for name in names if self._is_free(name, KEYS)]
        if any(self._take("damping", name) for name in ("damping", *free)):
            return
        if any(
            J.name in factor.names or (operand.is_variable and self._is_complex(operand.name))
            for operand, factor in self.combinations["K"].items()
        ):
            self.notes.append("There is no damping matrix: the losses are those of the complex K.")
            return
        self.assumed.append("damping")
        self.notes.append("There is no damping matrix: the model is taken as undamped.")

    def _is_complex(self, name: str) -> bool:
        return bool(self.variables.matrix(name).dtype.kind == "c")

    def _default_C(self) -> None:
        """Choose the output matrix: the study's, else the file's C or Cp, else the transpose of B.

        Cp and Cv are pyMOR's names for the output matrices of a second-order model's positions and
        velocities. If there is only Cv, C is zero.
        """
        given, second_order = "C" in self.combinations, self.form == "second order"
        if "Cv" in self.combinations and not second_order:
            problem = "Cv, the output matrix of the velocities, needs a second-order model"
            raise self.refusal("Cv", problem, "Remove it, or give M and K.")
        velocities = second_order and (
            "Cv" in self.combinations
            or ("(outputs)" not in self.unit_vectors and self._is_free("Cv", KEYS) and self._take("Cv", "Cv"))
        )
        square = self._is_square("C") and self.order > self.inputs
        names = ("Cp", "C") if square else ("C", "Cp")
        if given or any(
            self._is_free(name, tuple(FORMS[self.form])) and self._take("C", name) for name in names
        ):
            if not given and self.form != "first order" and square and not self._is_free("C", ("C",)):
                self.square_C = True
                self.notes.append(
                    "C is square and is taken as the output matrix, not as capacitance or damping."
                )
        elif velocities:
            self.combinations["C"] = {}
        else:
            self.collocated = True
            self.combinations["C"] = {operand.T: factor for operand, factor in self.combinations["B"].items()}
            if self.study.model.inputs:
                self.notes.append("The outputs are at the inputs.")
            else:
                self.assumed.append("C")
                self.notes.append("There is no C: it is taken as the transpose of B.")

    def _default_feedthrough(self) -> None:
        if self._take("feedthrough", "feedthrough") or not self._is_free("D", KEYS):
            return
        name = self.namesakes.find("D")
        if name and self.variables.is_scalar(name) and not self.variables.matrix(name).nnz:
            self._uses["feedthrough"] = {name}  # D = 0 is the usual way to say "none", whatever the size.
        elif self.form != "second order" or (name and not self._is_square("D")):
            self._take("feedthrough", "D")

    def _width(self, key: str, axis: int) -> int:
        """Return the number of inputs (`axis` 1) or outputs (`axis` 0) that the key's matrix has."""
        shapes = [self.shape(operand) for operand in self.combinations[key]]
        if not shapes or not shapes[0][axis]:
            raise self.refusal(key, f"{key} has no entries", "The model needs an input and an output.")
        # A transposed B or C is wide too, but has its own message.
        if shapes[0][axis] > MAX_PORTS and shapes[0][1 - axis] == self.order:
            problem = (
                f"{key} gives {shapes[0][axis]} {'inputs' if axis else 'outputs'}; the limit is {MAX_PORTS}"
            )
            raise self.refusal(key, problem, "Keep those that you need.")
        return shapes[0][axis]


def _where(entry: Place | Signal) -> str:
    if not isinstance(entry, Signal):
        return f"equation {entry}" if isinstance(entry, int) else f"node {entry[0]} dof {entry[1]}"
    if places := entry.places:
        return _where(places[0]) + (f" with {len(places) - 1} more" if len(places) > 1 else "")
    return f"the vector {entry.vector}" if entry.vector else f"the base in dof {entry.dof}"


def _listed(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
