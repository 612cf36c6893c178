---
- name: Run twrc on a cluster of one or more boards
  hosts: all
  become: true
  any_errors_fatal: true
  force_handlers: true
  gather_subset: ["!all", "!min", platform, service_mgr]
  roles: [twrc]
