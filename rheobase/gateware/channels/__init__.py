"""How many channels share one datapath.

A lane is a pipeline that never stalls. Its channels pass in a fixed order, so each stage finds a
channel's state by counting (`state`). Back-pressure stops samples at the entrance, early enough
for all that are under way (`lanes`).
"""
