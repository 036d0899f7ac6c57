"""The methods that are like `piv`."""

from ..registry import family
from .figures import files, pictures
from .truth import true_values

family(
    "piv",
    title="Vectors",
    headline=("u", "v", "w"),
    truth=true_values,
    figures=pictures,
    files=files,
    design_quantity="w",
)
