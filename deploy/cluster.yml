---
- name: Run twrc on a cluster of one or more boards
  hosts: all
  become: true
  any_errors_fatal: true
  force_handlers: true
  gather_facts: false # The role checks the inventory before it contacts any board.
  roles: [twrc]
