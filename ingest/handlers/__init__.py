"""The part of each kind's intake that needs the records: who may send it, and what follows."""
