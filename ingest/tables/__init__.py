"""The import of resource tables, in the forms in which people save them."""
