"""Decide which files of a folder make up one finite-element job.

A file that might belong to the job is kept as a spare, so that it is not silently ignored.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError

from ..files.packed import bare_name
from .job import ROLES
from .names import Kinship, kinship, variable_name


@dataclass
class JobFiles:
    """This class holds the file `taken` for each role, and the `spare` files that may hold a missing matrix.

    Each spare file maps to its likely role, or to None if that is unknown.
    """

    taken: dict[str, Path]
    spare: dict[Path, str | None] = field(default_factory=dict)

    @property
    def by_variable(self) -> dict[str, Path]:
        taken = {role: self.taken[role] for role in ROLES if role in self.taken}
        return taken | {variable_name(file): file for file in self.spare}

    @property
    def spare_roles(self) -> dict[str, str | None]:
        return {variable_name(file): role for file, role in self.spare.items()}


def files_of_job(
    path: Path,
    roles: Mapping[Path, str | None],
    fits: Callable[[Path, Path], bool],
    named_freely: bool = False,
    held: Collection[str] = (),
) -> JobFiles:
    """Return the files that belong to the same job as `path`.

    `roles` maps each candidate file to its role, or to None if that is unknown. `held` are further roles that
    `path` itself fills.

    A file is taken if its name differs only in the word for the matrix. Any other must pass
    `fits(job's file, file)` and not be closer in name to another stiffness matrix. It is then taken if it is
    the only best match, and either only the step differs in the names or the files are `named_freely`.
    Otherwise it is kept as a spare.
    """
    # A compressed file beside its unpacked copy is the same matrix.
    distinct = {bare_name(file): file for file in [*sorted(roles, reverse=True), path]}.values()
    folder = _Folder({file: roles[file] for file in sorted(distinct)}, fits, named_freely)
    job = JobFiles({str(roles[path]): path})
    for role in ROLES:
        if role not in job.taken and role not in held:
            folder.fill(job, role)
    if not {"M", "D"} <= {*job.taken, *held}:
        job.spare |= dict.fromkeys(folder.unclaimed(job, None))
    return job


@dataclass(frozen=True)
class _Folder:
    roles: Mapping[Path, str | None]
    fits: Callable[[Path, Path], bool]
    named_freely: bool

    def fill(self, job: JobFiles, role: str) -> None:
        """Add the file for `role` to the job or, if that is in doubt, add the candidates as spares."""
        if same := self._named_alike(_leader(job), role):
            if len(same) > 1:
                problem = f"both {same[0].name} and {same[1].name} would be the job's {ROLES[role]} matrix"
                raise InputError(problem, "Move one of them away.", file=_leader(job))
            job.taken[role] = same[0]
            return
        found = self.unclaimed(job, role)
        loosest = Kinship.NONE if self.named_freely else Kinship.OTHER_STEP
        nearest = min((self._kinship(_leader(job), file) for file in found), default=Kinship.NONE)
        best = [file for file in found if self._kinship(_leader(job), file) == nearest <= loosest]
        if len(best) == 1 and not self._is_contested(job, best[0]):
            job.taken[role] = best[0]
        elif role != "load":  # A missing load cannot go unnoticed, so it needs no spares.
            job.spare |= dict.fromkeys(found, role)

    def unclaimed(self, job: JobFiles, role: str | None) -> list[Path]:
        """Return the files of the role that fit the job, and belong to no other."""
        files = [file for file in self._of_role(role) if not self._is_foreign(job, file)]
        return [file for file in files if self._fits(_leader(job), file)]

    def _is_foreign(self, job: JobFiles, file: Path) -> bool:
        if self.roles[file] == "K":
            return bool(self._named_alike(file, str(self.roles[_leader(job)])))
        own = self._kinship(_leader(job), file)
        nearer = (rival for rival in self._rivals(job) if self._kinship(rival, file) < own)
        # Another step of the same job is a job of its own only if it has a mass too.
        return any(own > Kinship.OTHER_STEP or self._named_alike(rival, "M") for rival in nearer)

    def _is_contested(self, job: JobFiles, file: Path) -> bool:
        """Return whether another stiffness matrix, which also lacks such a file, matches `file` as well."""
        role, own = str(self.roles[file]), self._kinship(_leader(job), file)
        return role != "K" and any(
            self._kinship(rival, file) <= own
            and self._named_alike(rival, role) in ([], [file])
            and self._fits(rival, file)
            for rival in self._rivals(job)
        )

    def _fits(self, leader: Path, file: Path) -> bool:
        try:
            return self.fits(leader, file)
        except InputError:
            # Report a damaged file only if it looks like a missing matrix of this job.
            if self.roles[file] and (self.named_freely or self._kinship(leader, file) < Kinship.NONE):
                raise
            return False

    def _rivals(self, job: JobFiles) -> list[Path]:
        return [file for file in self._of_role("K") if file not in job.taken.values()]

    def _named_alike(self, leader: Path, role: str) -> list[Path]:
        return [file for file in self._of_role(role) if self._kinship(leader, file) == Kinship.SAME]

    def _of_role(self, role: str | None) -> list[Path]:
        return [file for file, own in self.roles.items() if own == role]

    def _kinship(self, leader: Path, file: Path) -> Kinship:
        return kinship(leader, str(self.roles[leader]), file, self.roles[file])


def _leader(job: JobFiles) -> Path:
    """Return the file that others are compared with: the stiffness matrix's, or else the first one taken.

    Preferring the stiffness makes the job the same whichever of its files the user named.
    """
    return job.taken.get("K") or next(iter(job.taken.values()))


def beside(path: Path, suffix: str) -> Path | None:
    """Return the file with the same stem as `path` and this suffix, in any case and possibly compressed."""
    stem = Path(bare_name(path)).stem
    files = (file for file in [path, *sorted(path.parent.iterdir())] if file.is_file())
    names = ((file, Path(bare_name(file))) for file in files)
    return next((file for file, name in names if name.stem == stem and name.suffix.lower() == suffix), None)
