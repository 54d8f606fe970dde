"""Laws from other libraries."""
