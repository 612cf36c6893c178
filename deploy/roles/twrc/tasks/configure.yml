---
- name: Make the keys that are missing, on this machine # noqa: run-once[task]
  ansible.builtin.command:
    argv: ["{{ ansible_playbook_python }}", -m, twrc, keys, "{{ twrc_keys }}", "--relays={{ twrc_relays }}"]
  delegate_to: localhost
  run_once: true
  become: false
  register: twrc_made
  changed_when: "'made keys' in twrc_made.stderr"

- name: Make the folders
  ansible.builtin.file:
    path: "{{ item.path }}"
    owner: "{{ item.owner }}"
    state: directory
    mode: "755"
  loop:
    - {path: "{{ twrc_config }}/keys", owner: root}
    - {path: "{{ twrc_units }}", owner: root}
    - {path: "{{ twrc_state }}", owner: "{{ twrc_user }}"}

- name: Give the board its own secret keys, and the public ones that it needs
  ansible.builtin.copy:
    src: "{{ twrc_keys }}/{{ item }}"
    dest: "{{ twrc_config }}/keys/{{ item }}"
    owner: "{{ twrc_user if item.endswith('secret') else 'root' }}"
    mode: "{{ '600' if item.endswith('secret') else '644' }}"
  diff: false
  loop: "{{ twrc_key_files }}"
  notify: Restart the units

- name: Write the scenario
  ansible.builtin.template:
    src: scenario.toml.j2
    dest: "{{ twrc_config }}/scenario.toml"
    mode: "644"
    validate: >-
      {{ twrc_venv | quote }}/bin/python -c
      'import pathlib, sys, twrc; twrc.load_scenario(pathlib.Path(sys.argv[1]))' %s
  when: "'channel' in twrc_roles"
  notify: Restart the units

- name: Copy the script that waits for the network
  ansible.builtin.copy:
    src: await_addresses.py
    dest: "{{ twrc_config }}/await_addresses.py"
    mode: "644"

- name: Write the units
  ansible.builtin.template:
    src: twrc.service.j2
    dest: "{{ twrc_units }}/twrc-{{ item }}.service"
    mode: "644"
  loop: "{{ twrc_roles }}"
  notify: Restart the units

- name: Find the units and secrets of roles that have moved to another board, or are no more
  vars:
    twrc_moved: "(?!({{ twrc_roles | join('|') }})[.])(a|b|channel|relay[0-9]*)"
  ansible.builtin.find:
    paths: ["{{ twrc_units }}", "{{ twrc_config }}/keys"]
    use_regex: true
    patterns: ['twrc-({{ twrc_moved }})[.]service$', '({{ twrc_moved }})[.]key_secret$']
  register: twrc_stale

- name: Stop the units of those roles
  ansible.builtin.systemd_service:
    name: "{{ item | basename }}"
    state: stopped
    enabled: false
  loop: "{{ twrc_stale.files | map(attribute='path') | select('search', '[.]service$') }}"
  when: twrc_starts_units

- name: Delete the units and secrets of those roles
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop: "{{ twrc_stale.files | map(attribute='path') }}"
