---
- name: Check the boards and the inventory
  ansible.builtin.import_tasks: check.yml
  tags: [always]

- name: Install the package
  ansible.builtin.import_tasks: install.yml
  tags: [install]

- name: Write keys, scenario and units
  ansible.builtin.import_tasks: configure.yml
  tags: [configure]

- name: Start the cluster
  ansible.builtin.import_tasks: start.yml
  tags: [configure]
  when: twrc_starts_units
