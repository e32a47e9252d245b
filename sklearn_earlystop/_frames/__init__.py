"""Tables as users keep them: factors, text and gaps, turned into a matrix of numbers."""

from .columns import Table, open_table
from .encoding import encode, learn_schema
from .export import encoder_for
